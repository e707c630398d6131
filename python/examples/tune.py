"""Minimises a function with Optuna. The study is the state, so each contract adds to the last.

Press Ctrl-C for the answer, or wait five seconds.
"""

import optuna

import anywhen


def rosenbrock(trial: optuna.Trial) -> float:
    x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
    return (1 - x) ** 2 + 100 * (y - x**2) ** 2


def new_study() -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    return optuna.create_study()


def tune(study: optuna.Study, seconds: float) -> optuna.trial.FrozenTrial:
    if not study.trials:
        # A short timeout can pass before the first trial starts.
        study.optimize(rosenbrock, n_trials=1)
    study.optimize(rosenbrock, timeout=seconds)
    return study.best_trial


outcome = anywhen.run(
    tune, resumable=new_study, minimize=lambda trial: trial.value, interrupt_after=5
)
if outcome.best is None:
    raise SystemExit("stopped before the first result")
print(f"value {outcome.best.value} in trial {outcome.best.number}, at {outcome.best.params}")
print(f"ratio {outcome.acceleration_ratio:.2f}")
