"""Runs one solver by itself, as its manual says, and prints when it finds each solution.

Arguments: SOLVER MODEL SEED THREADS [NAME=VALUE ...]. Each line of output has the monotonic clock,
and then an objective, or `end`.
"""

import os
import sys
import time
from typing import Any


def tell(what: object) -> None:
    print(time.monotonic(), what, flush=True)


def highs(path: str, seed: int, threads: int, options: dict[str, str]) -> None:
    import highspy

    solver = highspy.Highs()
    settings = {"output_flag": False, "random_seed": seed, "threads": threads, "mip_rel_gap": 0.0}
    for name, value in {**settings, "parallel": "on" if threads > 1 else "off", **options}.items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    solver.cbMipImprovingSolution.subscribe(lambda it: tell(it.data_out.objective_function_value))
    solver.run()


def scip(path: str, seed: int, threads: int, options: dict[str, str]) -> None:
    import pyscipopt

    model: Any = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("randomization/randomseedshift", seed)
    for name, value in options.items():
        if "/" in name:
            model.setParam(name, {"true": True, "false": False}.get(value, value))
        else:
            setting = getattr(pyscipopt.SCIP_PARAMSETTING, value.upper())
            getattr(model, f"set{name.title()}")(setting)
    model.attachEventHandlerCallback(
        lambda *_: tell(model.getSolObjVal(model.getBestSol())),
        [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND],
    )
    model.optimize()


def cp_sat(path: str, seed: int, threads: int, options: dict[str, str]) -> None:
    from ortools.math_opt.io.python import mps_converter
    from ortools.math_opt.python import mathopt

    with open(path) as file:
        model = mathopt.Model.from_model_proto(mps_converter.mps_to_model_proto(file.read()))
    objective = model.objective.as_linear_expression()
    parameters = mathopt.SolveParameters(threads=threads, random_seed=seed)
    parameters.cp_sat.interleave_search = threads == 1

    def found(data: mathopt.CallbackData) -> mathopt.CallbackResult:
        tell(objective.evaluate(data.solution or {}))
        return mathopt.CallbackResult()

    events = mathopt.CallbackRegistration(events={mathopt.Event.MIP_SOLUTION})
    mathopt.solve(
        model, mathopt.SolverType.CP_SAT, params=parameters, callback_reg=events, cb=found
    )


if __name__ == "__main__":
    name, path, seed, threads, *options = sys.argv[1:]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    solve = {"highs": highs, "scip": scip, "cp-sat": cp_sat}[name]
    solve(path, int(seed), int(threads), dict(option.split("=") for option in options))
    tell("end")
    os._exit(0)
