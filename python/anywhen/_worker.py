"""Runs contracts as the runtime hands them out, in a process or on a thread."""

import contextlib
import faulthandler
import fcntl
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Generator
from typing import Any

from . import _errors, _wire
from ._errors import FatalError
from ._job import Job
from ._pickling import Codec
from ._wire import Part, Stopped, Wire

# True in a worker process while it imports the solver's modules.
is_loading = False


def launch() -> tuple[list[str], list[tuple[str, str]]]:
    """The arguments and environment of a worker process.

    It is a fresh interpreter, since forking with live threads is unsafe. It does not import
    `__main__`, so scripts need no guard. Its output is unbuffered, as it ends by being killed.
    """
    code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import main; main()"
    options = [f"-W{option}" for option in sys.warnoptions] + ["-O"] * sys.flags.optimize
    paths = [path for path in sys.path if isinstance(path, str)]
    return [sys.executable, *options, "-u", "-c", code, *paths], list(os.environ.items())


def main() -> None:
    connection = socket.socket(fileno=os.dup(0))
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    wire, codec = Wire(connection), Codec()
    _die_with_parent(lifeline=socket.recv_fds(connection, 1, 1)[1][0])
    if sys.stderr is not None:
        faulthandler.enable()
    with contextlib.suppress(Stopped):
        job = _load(wire, codec)
        Worker(wire, job, codec, states={}).serve()
    os._exit(0)


def _die_with_parent(lifeline: int) -> None:
    """Has the kernel kill our process group when the parent's end of this pipe closes.

    A thread that watched the pipe could not run while the solver kept the GIL.
    """
    os.set_inheritable(lifeline, False)
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    if sys.platform == "linux":
        # The number of F_SETSIG, which Python 3.10 does not always name.
        fcntl.fcntl(lifeline, getattr(fcntl, "F_SETSIG", 10), signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    closed = select.poll()
    closed.register(lifeline, select.POLLIN)
    if closed.poll(0):
        os._exit(0)


def _load(wire: Wire, codec: Codec) -> Job:
    global is_loading
    _, parts = wire.receive()
    is_loading = True
    try:
        loaded: tuple[list[str], Job] = codec.load_job(parts)
    except BaseException as cause:
        error = FatalError(f"a worker cannot load the solver: {_errors.describe(cause)}")
        error.__cause__ = cause
        wire.send(_wire.FATAL, _errors.encode(error, codec))
        raise Stopped from None
    is_loading = False
    sys.argv[:], job = loaded
    wire.send(_wire.LOADED)
    return job


class Worker:
    def __init__(self, wire: Wire, job: Job, codec: Codec, states: dict[int, Any]) -> None:
        self._wire, self._job, self._codec, self._states = wire, job, codec, states
        # Solvers may offer from threads of their own, even after their contract has ended.
        self._sending = threading.Lock()
        self._running: int | None = None
        self._checked: set[type] = set()

    def serve(self) -> None:
        """Returns when the run has ended."""
        with contextlib.suppress(Stopped), contextlib.closing(self._wire):
            while True:
                self._serve_one()

    def _serve_one(self) -> None:
        given: dict[bytes, list[bytearray]] = {}
        while _wire.CONTRACT not in given:
            given.update([self._wire.receive()])
        try:
            tag, parts = self._solve(given)
        except Stopped:
            raise
        except BaseException as error:
            tag = _wire.FATAL if isinstance(error, FatalError) else _wire.FAILED
            parts = _errors.encode(error, self._codec)
        with self._sending:
            self._running = None
            self._wire.send(tag, parts)

    def _solve(self, given: dict[bytes, list[bytearray]]) -> tuple[bytes, list[Part]]:
        job, (*numbers, budget) = self._job, given[_wire.CONTRACT]
        index, problem = map(int, numbers)
        self._running = index

        ending = _wire.NO_RESULT

        def send(tag: bytes, parts: list[Part]) -> None:
            with self._sending:
                if self._running == index:
                    self._wire.send(tag, parts)

        def offer(result: Any) -> None:
            nonlocal ending
            if job.is_empty(result):
                ending = _wire.EMPTY
            else:
                send(_wire.OFFER, self._encode(result))

        def bound(value: float) -> None:
            send(_wire.BOUND, [repr(float(value)).encode()])

        def stopped() -> bool:
            return self._running != index or self._wire.is_closed()

        best = self._codec.load(given[_wire.BEST]) if _wire.BEST in given else None
        available = {"best": best, "offer": offer, "bound": bound, "stopped": stopped}
        keywords = {name: available[name] for name in job.named}
        if job.seed is not None:
            keywords["seed"] = job.seed + index
        arguments = self._leading_arguments(problem, given.get(_wire.STATE))
        if job.takes_budget:
            arguments.append(int(budget) if job.counts_steps else float(budget))

        result = job.solve(*arguments, **keywords)
        offers = "offer" in job.named
        if isinstance(result, Generator):
            generator, offers = result, True
            with contextlib.closing(generator):
                try:
                    while True:
                        offer(next(generator))
                except StopIteration as end:
                    result = end.value
        if job.moves_state:
            state = self._pickle(self._states.pop(problem), "state, which moves between lanes,")
            with self._sending:
                self._wire.send(_wire.STATE, state)
        if offers and result is None:
            return ending, []
        if job.is_empty(result):
            return _wire.EMPTY, []
        return _wire.RESULT, self._encode(result)

    def _leading_arguments(self, problem: int, moved: list[bytearray] | None) -> list[Any]:
        job = self._job
        inputs = [] if job.problems is None else [job.problems[problem]]
        if job.make_state is None:
            return inputs
        if moved is not None:
            self._states[problem] = self._codec.load(moved)
        elif problem not in self._states:
            self._states[problem] = job.make_state(*inputs)
        return [self._states[problem]]

    def _encode(self, result: Any) -> list[Part]:
        return [self._job.verdict(result), *self._pickle(result, "result")]

    def _pickle(self, value: Any, role: str) -> list[Part]:
        try:
            parts = self._codec.dump(value)
            # A result that cannot be unpickled must not displace one that can. Trying every
            # result would double the cost, so the first of each type stands for the rest.
            if type(value) not in self._checked:
                self._codec.load(parts)
                self._checked.add(type(value))
        except Exception as cause:
            problem = _errors.describe(cause)
            raise FatalError(f"the solver's {role} cannot be pickled: {problem}") from cause
        return parts
