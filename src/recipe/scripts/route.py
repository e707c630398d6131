"""Runs PyVRP on INSTANCE for SECONDS with SEED, from any START, and prints each better solution."""

import math
import sys
import time
from pathlib import Path

try:
    import numpy as np
    import pyvrp
    import vrplib
    from pyvrp.cli import write_solution
    from pyvrp.stop import MaxRuntime
except ImportError as error:
    print(f"{error}; run `pip install pyvrp`", file=sys.stderr)
    sys.exit(127)

# Early on nearly every iteration improves, and printing each would slow the search.
SECONDS_BETWEEN_PRINTS = 0.02
# Fractional data is scaled until the longest distance is at least this...
LONG_DISTANCE = 1e6
# ...unless some value would pass this, which keeps PyVRP's 64-bit sums from overflowing.
LARGEST_VALUE = 1e12


def scale_of(path: str) -> float:
    """PyVRP counts in whole numbers. Whole data gets rounded distances, as VRPLIB defines."""
    fields = vrplib.read_instance(path)
    longest = float(np.max(fields["edge_weight"]))
    if fields.get("edge_weight_type") == "EUC_2D":
        del fields["edge_weight"]
    numeric = (int, float, np.ndarray)
    arrays = [np.ravel(field) for field in fields.values() if isinstance(field, numeric)]
    values = np.concatenate([array for array in arrays if array.dtype.kind in "if"])
    values = np.abs(values[np.isfinite(values)])
    if np.all(values % 1 == 0):
        return 1
    wanted = math.ceil(math.log10(LONG_DISTANCE / (longest or 1)))
    allowed = math.floor(math.log10(LARGEST_VALUE / values.max()))
    return 10.0 ** max(0, min(wanted, allowed))


class Printer(pyvrp.IteratedLocalSearchCallbacks):
    def __init__(self, data: pyvrp.ProblemData, scale: float) -> None:
        self.data, self.scale = data, scale
        self.printed: pyvrp.Solution | None = None
        self.next_print = 0.0

    def on_iteration(
        self,
        current: pyvrp.Solution,
        candidate: pyvrp.Solution,
        best: pyvrp.Solution,
        cost_evaluator: pyvrp.CostEvaluator,
    ) -> None:
        if time.monotonic() >= self.next_print:
            self.show(best)

    def show(self, solution: pyvrp.Solution) -> None:
        if solution is self.printed or not solution.is_feasible():
            return
        result, file = pyvrp.Result(solution, pyvrp.Statistics(), 0, 0), Path("routes.sol")
        write_solution(file, self.data, result)
        routes = file.read_text().rpartition("Cost: ")[0]
        print(f"{routes}Cost: {result.cost() / self.scale:.15g}", flush=True)
        self.printed, self.next_print = solution, time.monotonic() + SECONDS_BETWEEN_PRINTS


def read_start(path: str, data: pyvrp.ProblemData) -> pyvrp.Solution | None:
    """Among rivals, the start may be in another solver's format."""
    try:
        solution = pyvrp.read_solution(path, data)
    except (OSError, ValueError, LookupError, RuntimeError, TypeError):
        return None
    return solution if solution.is_complete() else None


def main(path: str, seconds: str, seed: str, start: str | None = None) -> None:
    try:
        scale = scale_of(path)
        data = pyvrp.read(path, lambda values: np.round(scale * values).astype(np.int64))
    except (OSError, ValueError, LookupError, RuntimeError, TypeError) as error:
        sys.exit(f"cannot read {path} as VRPLIB: {error!r}")
    printer = Printer(data, scale)
    params = pyvrp.SolveParams(ils=pyvrp.IteratedLocalSearchParams(callbacks=printer))
    stop = MaxRuntime(float(seconds))
    first = read_start(start, data) if start else None
    result = pyvrp.solve(
        data, stop, int(seed) % 2**32, collect_stats=False, params=params, initial_solution=first
    )
    printer.show(result.best)
    if not result.best.is_feasible():
        print("No feasible routes were found.")


main(*sys.argv[1:])
