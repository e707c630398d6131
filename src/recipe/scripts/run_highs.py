"""Solves a model with HiGHS. It follows exchange.py."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exchange import Exchange, missing

try:
    import highspy
    import numpy
    from highspy.highs import HighsCallbackEvent
except ImportError as error:
    missing(error, "highspy")


def main(exchange: Exchange) -> None:
    highs: Any = highspy.Highs()
    # By default it calls a solution optimal that is 0.01% from its bound.
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}
    options |= {"time_limit": exchange.seconds, "random_seed": exchange.seed}
    for name, value in [*options.items(), *exchange.options]:
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            exchange.end(f"error: HiGHS does not take {name}={value}")
    if not hasattr(highs, "cbMipUserSolution"):
        exchange.end("error: this HiGHS is too old; run `pip install --upgrade highspy`")
    if highs.readModel(exchange.model) == highspy.HighsStatus.kError:
        exchange.end("error: HiGHS refuses the model; is a coefficient over 1e15?")
    count = highs.getNumCol()

    def in_full(values: dict[int, float]) -> numpy.ndarray:
        array = numpy.zeros(count)
        array[list(values)] = list(values.values())
        return array

    def print_solution(objective: float, values: numpy.ndarray) -> None:
        used = numpy.flatnonzero(values)
        exchange.print_solution(objective, zip(used.tolist(), values[used].tolist(), strict=True))

    def found(event: HighsCallbackEvent) -> None:
        if exchange.improves(event.data_out.objective_function_value):
            print_solution(event.data_out.objective_function_value, event.data_out.mip_solution)

    def note_bound(event: HighsCallbackEvent) -> None:
        exchange.bound = event.data_out.mip_dual_bound

    def take(event: HighsCallbackEvent) -> None:
        if event.data_in is not None and (values := exchange.take()) is not None:
            event.data_in.setSolution(in_full(values))

    if (values := exchange.take()) is not None:
        start = highspy.HighsSolution()
        start.col_value = in_full(values)
        highs.setSolution(start)
    highs.cbMipImprovingSolution.subscribe(found)
    highs.cbMipInterrupt.subscribe(note_bound)
    if exchange.is_sharing:
        highs.cbMipUserSolution.subscribe(take)
    highs.run()

    info, status = highs.getInfo(), highs.getModelStatus().name
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if has_solution:
        print_solution(info.objective_function_value, numpy.array(highs.getSolution().col_value))
    if info.mip_node_count >= 0:
        exchange.bound = info.mip_dual_bound
    endings = {
        "kOptimal": "optimal",
        "kInfeasible": "infeasible",
        "kUnbounded": "unbounded",
        "kUnboundedOrInfeasible": "unbounded" if has_solution else "infeasible or unbounded",
        "kTimeLimit": "stopped" if has_solution else "nothing found",
    }
    exchange.end(endings.get(status, "stopped" if has_solution else f"error: HiGHS says {status}"))


main(Exchange())
