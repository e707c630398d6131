"""Passes solutions and bounds between a linear solver and anywhen.

The arguments are MODEL SECS SEED BEST LATEST, and then the solver's options as NAME=VALUE. The
model minimises, and its variables are x0, x1 and so on. BEST and LATEST may be empty or missing.
"""

import os
import sys
import threading
import time
from collections.abc import Iterable
from typing import NoReturn

# NumPy would start a thread for each core, which takes time, and nothing here has a use for them.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# Seconds between two looks at LATEST, and between two bounds.
TICK = 0.05
# HiGHS and SCIP write a missing bound as this, or more.
INFINITE = 1e20
# An objective has to fall by this share to be better, since solvers add it up differently.
ROUNDING = 1e-9


def missing(error: ImportError, package: str) -> NoReturn:
    print(f"{error}; run `pip install {package}`", file=sys.stderr)
    sys.exit(127)


class Exchange:
    """A thread reads LATEST and prints `bound`, which leaves little to the callbacks."""

    def __init__(self) -> None:
        self.model, seconds, seed, start, self.latest, *options = sys.argv[1:]
        self.seconds, self.seed = float(seconds), int(seed) % 2**30
        self.options = [option.partition("=")[::2] for option in options]
        self.is_sharing = os.path.exists(self.latest)
        self.bound = -INFINITE
        # Of the best solution that has come in or gone out.
        self.objective = INFINITE
        # The values of a better solution, by column, until the solver takes them.
        self.incoming: list[dict[int, float]] = []
        self.read(start)
        threading.Thread(target=self.keep_up, daemon=True).start()

    def keep_up(self) -> None:
        printed = -INFINITE
        while True:
            time.sleep(TICK)
            if printed < self.bound:
                printed = self.print_bound()
            self.read(self.latest)

    def print_bound(self) -> float:
        bound = self.bound
        if abs(bound) < INFINITE:
            os.write(2, f"bound {bound!r}\n".encode())
        return bound

    def read(self, path: str) -> None:
        try:
            with open(path) as file:
                if (first := file.readline()) and self.improves(float(first.split()[1])):
                    pairs = map(str.split, file)
                    self.incoming[:] = [{int(name[1:]): float(value) for name, value in pairs}]
        except OSError:
            pass

    def take(self) -> dict[int, float] | None:
        return self.incoming.pop() if self.incoming else None

    def improves(self, objective: float) -> bool:
        """Whether it is the best so far, in which case it is the one to beat from now on."""
        if objective >= self.objective - ROUNDING * abs(self.objective):
            return False
        self.objective = objective
        return True

    def print_solution(self, objective: float, values: Iterable[tuple[int, float]]) -> None:
        lines = "".join([f"x{column} {value!r}\n" for column, value in values if value])
        print(f"{lines}=obj= {objective!r}", flush=True)

    def end(self, status: str) -> NoReturn:
        """Exits without waiting for the solver to free its memory."""
        if status in ("optimal", "stopped", "nothing found"):
            self.print_bound()
        print(status, flush=True)
        os._exit(0)
