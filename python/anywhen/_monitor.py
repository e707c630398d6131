"""A thread for each run, which logs what happens and wakes whoever waits."""

import atexit
import contextlib
import json
import logging
import os
import threading
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from ._display import REFRESH, Display
from ._outcome import Results

log = logging.getLogger("anywhen")

# A solver that is retried fails many times over. Further failures are logged at DEBUG.
MAX_WARNINGS = 5
# At exit a monitor ends within milliseconds, unless a log handler is stuck.
EXIT_PATIENCE_S = 1.0
# With no display there is nothing to do between news, so any length will do.
IDLE = timedelta(hours=1)

Listener = Callable[[set[int]], object]


class Monitor:
    def __init__(self, results: Results, *, show: bool) -> None:
        self.results = results
        self.has_ended = False
        self._pid = os.getpid()
        self._display = Display(results.core) if show else None
        self._listeners: set[Listener] = set()
        self._warned: set[str] = set()
        self.thread = threading.Thread(target=self._watch, name="anywhen-monitor", daemon=True)

    def start(self) -> None:
        _live.add(self)
        self.thread.start()

    def interrupt(self) -> None:
        # A forked child has a copy of the run but none of its threads, and perhaps a held lock.
        if os.getpid() == self._pid:
            self.results.core.interrupt()

    @contextlib.contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        """Calls `listener` with the problems that have improved, and at the end with none."""
        if os.getpid() != self._pid and not self.has_ended:
            raise RuntimeError("this run belongs to the process that started it")
        self._listeners.add(listener)
        try:
            yield
        finally:
            self._listeners.discard(listener)

    def _watch(self) -> None:
        try:
            while self._report_news():
                pass
            self._report_end()
        finally:
            # A log handler may have raised, and nobody must wait for ever.
            self.interrupt()
            while not self.results.core.news(IDLE)[-1]:
                pass
            self.has_ended = True
            self._tell(set())
            _live.discard(self)

    def _report_news(self) -> bool:
        timeout = REFRESH if self._display else IDLE
        ended, improved, warnings, has_ended = self.results.core.news(timeout)
        for contract in ended:
            self._report_contract(json.loads(contract))
        for warning in warnings:
            # They are about overhead, and Python prints a WARNING even with no logging set up.
            self._log(logging.INFO, "%s", warning)
        if improved:
            self._tell(improved)
        if self._display and not has_ended:
            self._display.update()
        return not has_ended

    def _report_contract(self, contract: dict[str, Any]) -> None:
        index, message = contract["index"], contract["error"]
        if message and message not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(message)
            error = self.results.error(contract.get("problem") or 0)
            cause = error and error.__cause__
            self._log(logging.WARNING, "contract %d failed: %s%s", index, message, cause or "")
        details = (index, contract["budget_s"], contract["status"], message or contract["score"])
        text = "contract %d, budget %.6g s, %s: %s"
        self._log(logging.DEBUG, text, *details, contract=contract)

    def _report_end(self) -> None:
        if self._display:
            self._display.clear()
        reason, elapsed, ratio = self.results.core.summary()
        self._log(
            logging.INFO,
            "%s after %.3f s, acceleration ratio %s",
            *(reason, elapsed, "none" if ratio is None else f"{ratio:.3f}"),
            stop_reason=reason,
            elapsed_s=elapsed,
            acceleration_ratio=ratio,
        )

    def _log(self, level: int, text: str, *arguments: object, **extra: object) -> None:
        if log.isEnabledFor(level):
            if self._display:
                self._display.clear()
            log.log(level, text, *arguments, extra=extra)

    def _tell(self, improved: set[int]) -> None:
        for listener in self._listeners.copy():
            listener(improved)


_live: set[Monitor] = set()
os.register_at_fork(after_in_child=_live.clear)


@atexit.register
def _stop_all() -> None:
    """A daemon thread that is writing to stderr at shutdown can abort the interpreter."""
    monitors = _live.copy()
    for monitor in monitors:
        monitor.interrupt()
    for monitor in monitors:
        monitor.thread.join(EXIT_PATIENCE_S)
