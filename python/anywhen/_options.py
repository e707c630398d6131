"""The keyword arguments, and their spelling as the configuration's keys."""

import contextlib
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any, TypedDict

from ._core import Settings

Duration = float | timedelta | str
Path = str | os.PathLike[str]


class Keys(TypedDict, total=False):
    """The keys of a configuration's `[schedule]` and `[run]` tables."""

    kind: str | None
    first: Duration | None
    robustness: float | None
    predict: Duration | None
    buffer: float | None
    shape: str | None
    base: float | None
    answers: str | Iterable[bool] | None
    tolerance: float | None
    history: Path | Iterable[Duration] | None
    column: str | int | None
    unit: str | None
    lanes: int | None
    replan: bool | None
    startup: Duration | None
    overrun: float | None
    max_budget: Duration | None
    min_budget: Duration | None
    deadline: Duration | None
    answer_by: Duration | None
    retry_for: Duration | None
    patience: Duration | None
    """Stop when the work has grown by this much, or by a factor such as `"3x"`, with no gain."""
    min_gain: float | str | None
    """A gain under this share of the score, such as `0.001`, does not renew `patience`."""
    target: float | None
    """Stop when a result scores at least this well."""
    gap: float | str | None
    """Stop when the best score is within this share of the solver's bound."""


class Options(Keys, total=False):
    """The keyword arguments of `run`, `start`, `run_batch` and `start_batch`.

    `None` means the default. Durations are seconds, a `timedelta`, or text such as `"2s"`.
    """

    minimize: Callable[[Any], Any] | None
    """Scores a result, as a number or as a tuple with the most important level first."""
    maximize: Callable[[Any], Any] | None
    done_if: Callable[[Any], object] | None
    """Says whether a result is good enough to end the run."""
    no_result_if: Callable[[Any], object] | None
    """Says whether a result means that nothing has been found yet, which is no failure."""
    steps: int | None
    """The solver takes a count of iterations, not seconds. Its first contract gets this many."""
    resumable: Callable[..., Any] | bool | None
    """Makes the state for `solve(state, seconds)`. `True`: the solver continues from `best`."""
    seed: int | None
    """The solver is given `seed=`, this plus the contract's index."""
    start_from: Any
    """The first best result."""
    interrupt_after: Duration | None
    """Unlike `deadline`, the schedule is not told."""
    record: Path | None
    """A history to append the time of the interruption to."""
    config: Path | None
    """A TOML file, whose keys the other arguments override."""
    threads: bool | None
    """Run contracts on threads of this process, which cannot be killed."""
    progress: bool | None
    """Show a live line on stderr. By default `run` and `run_batch` do, on a terminal."""


DURATIONS = {name for name, type_ in Keys.__annotations__.items() if type_ == Duration | None}


def check(options: Options) -> None:
    """Checks what the configuration does not."""
    given: Mapping[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - Options.__annotations__.keys():
        import difflib

        close = difflib.get_close_matches(name, Options.__annotations__, n=1)
        hint = f"; did you mean `{close[0]}`?" if close else ""
        raise TypeError(f"unknown keyword argument `{name}`{hint}")
    if "minimize" in given and "maximize" in given:
        raise TypeError("give `minimize` or `maximize`, not both")
    for name in given.keys() & {"minimize", "maximize", "done_if", "no_result_if"}:
        if not callable(given[name]):
            raise TypeError(f"`{name}` must be a function of a result, not {given[name]!r}")
    resumable = given.get("resumable", False)
    if not (callable(resumable) or isinstance(resumable, bool)):
        raise TypeError("`resumable` must be a function that makes the solver's state, or True")
    for name in given.keys() & {"steps", "seed"}:
        if not isinstance(given[name], numbers.Integral):
            raise TypeError(f"`{name}` must be a whole number, not {given[name]!r}")
    if not 1 <= given.get("steps", 1) < 2**64:
        raise ValueError(f"`steps` is {given['steps']}, but must be at least 1 and below 2**64")


def settings(options: Options) -> Settings:
    after = options.get("interrupt_after")
    with contextlib.ExitStack() as files:
        keys = [
            (name, _text(name, value, files))
            for name, value in options.items()
            if name in Keys.__annotations__ and value is not None
        ]
        return Settings(
            options.get("config"),
            keys,
            None if after is None else _duration("interrupt_after", after),
            options.get("record"),
        )


def _text(name: str, value: Any, files: contextlib.ExitStack) -> str:
    if name in DURATIONS:
        return _duration(name, value)
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if name in ("answers", "history") and not isinstance(value, Iterable):
        raise TypeError(f"`{name}` must be text or a list, not {value!r}")
    if name == "answers":
        return "".join(str(int(answer)) for answer in value)
    if name == "history":
        import tempfile

        times = [_duration(name, time) for time in value]
        if not times:
            raise ValueError("`history` holds no times")
        file = files.enter_context(tempfile.NamedTemporaryFile("w", prefix="history-"))  # noqa: SIM115
        print(*times, sep="\n", file=file, flush=True)
        return file.name
    return str(value).lower() if isinstance(value, bool) else str(value)


def _duration(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f'`{name}` must be seconds, a timedelta or text like "2s", not {value!r}')
    if not 0 <= float(value) < float("inf"):
        raise ValueError(f"`{name}` is {value}, but must be a finite time that is not negative")
    return f"{float(value):.9f}s"
