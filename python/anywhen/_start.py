"""The calls that start a run."""

from __future__ import annotations

import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, overload

from . import _core, _display, _errors, _options, _worker
from ._handle import Batch, Run
from ._job import Job
from ._monitor import Monitor
from ._options import Options
from ._outcome import BatchOutcome, Outcome, Results
from ._pickling import Codec
from ._wire import Wire

if TYPE_CHECKING:
    from typing_extensions import Unpack

T = TypeVar("T")
# A generator's results are what it yields.
Yields = Callable[..., Iterator[T]]
Returns = Callable[..., T]


class Description(NamedTuple):
    """What the runtime must know of a solver."""

    launch: tuple[list[str], list[tuple[str, str]]] | None
    job: list[bytes]
    problems: int | None
    maximize: bool | None
    steps: int | None
    wants_best: bool
    offers: bool
    gives_bounds: bool
    is_resumable: bool
    keeps_states: bool
    start_from: list[bytes] | None


@overload
def run(solve: Yields[T], /, **options: Unpack[Options]) -> Outcome[T]: ...
@overload
def run(solve: Returns[T], /, **options: Unpack[Options]) -> Outcome[T]: ...
def run(solve: Returns[Any], /, **options: Unpack[Options]) -> Outcome[Any]:
    """Calls `solve(seconds)` on growing budgets, and returns its best result at the stop.

    The stop is Ctrl-C, a notebook's interrupt, `interrupt_after`, `deadline`, or a rule such as
    `patience`; see `Options`. If there is no result and a contract failed, this raises the
    solver's exception.

    Each result that a generator yields counts at once. A solver with a parameter named `best`,
    `offer` or `stopped` is given the best result so far, a function that does what `yield` does,
    or a function that says whether the run has ended. One that needs a parameter `bound` is given
    a function to call with each proven bound on the best possible score.
    """
    with start(solve, **_with_progress(options)) as handle:
        return handle.wait()


@overload
def start(solve: Yields[T], /, **options: Unpack[Options]) -> Run[T]: ...
@overload
def start(solve: Returns[T], /, **options: Unpack[Options]) -> Run[T]: ...
def start(solve: Returns[Any], /, **options: Unpack[Options]) -> Run[Any]:
    """Like `run`, but returns at once, with a handle to watch, interrupt, wait for or await."""
    return Run(_begin(solve, None, options))


@overload
def run_batch(
    solve: Yields[T], problems: Iterable[Any], /, **options: Unpack[Options]
) -> BatchOutcome[T]: ...
@overload
def run_batch(
    solve: Returns[T], problems: Iterable[Any], /, **options: Unpack[Options]
) -> BatchOutcome[T]: ...
def run_batch(
    solve: Returns[Any], problems: Iterable[Any], /, **options: Unpack[Options]
) -> BatchOutcome[Any]:
    """Like `run`, sharing the time among problems: it calls `solve(problem, seconds)`.

    With `resumable=make_state`, each problem has the state `make_state(problem)` in its place.
    """
    with start_batch(solve, problems, **_with_progress(options)) as handle:
        return handle.wait()


@overload
def start_batch(
    solve: Yields[T], problems: Iterable[Any], /, **options: Unpack[Options]
) -> Batch[T]: ...
@overload
def start_batch(
    solve: Returns[T], problems: Iterable[Any], /, **options: Unpack[Options]
) -> Batch[T]: ...
def start_batch(
    solve: Returns[Any], problems: Iterable[Any], /, **options: Unpack[Options]
) -> Batch[Any]:
    """Like `run_batch`, but returns at once, with a handle."""
    if options.get("start_from") is not None:
        raise TypeError("`start_from` is for a single problem")
    return Batch(_begin(solve, list(problems), options))


def _with_progress(options: Options) -> Options:
    if options.get("progress") is None:
        options["progress"] = _display.is_terminal()
    return options


def _begin(solve: Callable[..., Any], problems: list[Any] | None, options: Options) -> Monitor:
    if _worker.is_loading:
        # Each worker would start another.
        raise RuntimeError(
            "the solver's module starts a run when it is imported; "
            'move that into a function, or under `if __name__ == "__main__":`'
        )
    _options.check(options)
    job = _job(solve, problems, options)
    if not job.takes_budget:
        options["kind"] = options.get("kind") or "once"
    settings, on_threads = _options.settings(options), bool(options.get("threads"))
    is_shared = problems is not None and settings.lanes > 1 and not on_threads
    job.moves_state = is_shared and job.make_state is not None

    codec = Codec(is_local=on_threads)
    description = Description(
        launch=None if on_threads else _worker.launch(),
        job=[] if on_threads else _pickle(job, codec),
        problems=None if problems is None else len(problems),
        maximize=None if job.score is None else options.get("maximize") is not None,
        steps=options.get("steps"),
        wants_best="best" in job.named,
        offers=job.offers,
        gives_bounds="bound" in job.named,
        is_resumable=bool(options.get("resumable")),
        keeps_states=job.make_state is not None and not job.moves_state,
        start_from=_given(job, codec),
    )
    core = _core.Run(settings, description)
    try:
        states: dict[int, Any] = {}
        for wire in [Wire(socket.socket(fileno=descriptor)) for descriptor in core.sockets]:
            worker = _worker.Worker(wire, job, codec, states)
            threading.Thread(target=worker.serve, name="anywhen-worker", daemon=True).start()
        results = Results(core, codec, 1 if problems is None else len(problems))
        monitor = Monitor(results, show=bool(options.get("progress")))
        monitor.start()
    except BaseException:
        core.interrupt()
        raise
    return monitor


def _job(solve: Callable[..., Any], problems: list[Any] | None, options: Options) -> Job:
    resumable, minimize = options.get("resumable"), options.get("minimize")
    return Job(
        solve=solve,
        problems=problems,
        make_state=resumable if callable(resumable) else None,
        score=options.get("maximize") if minimize is None else minimize,
        done_if=options.get("done_if"),
        no_result_if=options.get("no_result_if"),
        seed=options.get("seed"),
        counts_steps=options.get("steps") is not None,
        start_from=options.get("start_from"),
    )


def _pickle(job: Job, codec: Codec) -> list[bytes]:
    try:
        return [bytes(part) for part in codec.dump_job((sys.argv, job))]
    except Exception as cause:
        raise TypeError(
            f"the solver, or something that it uses, cannot be sent to a worker process "
            f"({_errors.describe(cause)}); make that inside the solver, or pass threads=True"
        ) from cause


def _given(job: Job, codec: Codec) -> list[bytes] | None:
    if job.start_from is None:
        return None
    return [job.verdict(job.start_from), *map(bytes, codec.dump(job.start_from))]
