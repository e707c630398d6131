"""A live line on a terminal."""

import contextlib
import os
import sys
import time
from datetime import timedelta

from . import _core

REFRESH = timedelta(milliseconds=100)


def is_terminal() -> bool:
    try:
        return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    except (AttributeError, ValueError):
        return False


class Display:
    """Uses only carriage returns, which notebooks understand too."""

    def __init__(self, core: _core.Run) -> None:
        self._core, self._stream = core, sys.stderr
        self._shown = ""
        self._due = 0.0

    def update(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + REFRESH.total_seconds()
        elapsed, has_result, best, gap, ratio = self._core.standing()
        words = [f"{elapsed:.1f} s"]
        if best is not None:
            words.append(f"best {best[0]:.10g}, found {best[1]:.1f} s ago")
        else:
            words.append("a result is ready" if has_result else "waiting for results")
        if gap is not None:
            words.append(f"gap {gap:.2%}")
        if ratio is not None:
            words.append(f"ratio if stopped now {ratio:.2f}")
        self._show(", ".join(words)[: self._columns() - 1])

    def clear(self) -> None:
        if self._shown:
            # The terminal may have echoed Ctrl-C after the line.
            self._shown += "^C"
            self._show("")

    def _show(self, line: str) -> None:
        # A terminal that has gone must not end the run.
        with contextlib.suppress(AttributeError, OSError, ValueError):
            self._stream.write(f"\r{line.ljust(len(self._shown))}" + ("" if line else "\r"))
            self._stream.flush()
        self._shown = line

    def _columns(self) -> int:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        return 80
