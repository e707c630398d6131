"""Solves a model with SCIP. It follows exchange.py.

An option is a parameter. It may also set heuristics, presolve or separating to off, fast or
aggressive.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exchange import Exchange, missing

try:
    from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Heur
    from pyscipopt import Model as Scip
except ImportError as error:
    missing(error, "pyscipopt")

# Above that of all SCIP's own heuristics, so that they work on the better solution.
PRIORITY = 1_000_000
SWITCHES = {"true": True, "false": False}


def main(exchange: Exchange) -> None:
    scip: Any = Scip()
    scip.hideOutput()
    scip.setParams(
        {"limits/time": exchange.seconds, "randomization/randomseedshift": exchange.seed}
    )
    for name, value in exchange.options:
        try:
            if "/" in name:
                scip.setParam(name, SWITCHES.get(value, value))
            else:
                getattr(scip, f"set{name.title()}")(getattr(SCIP_PARAMSETTING, value.upper()))
        except (AttributeError, KeyError, ValueError):
            exchange.end(f"error: SCIP does not take {name}={value}")
    scip.readProblem(exchange.model, "mps")
    # It sorts the variables by their type, and adds some of its own to a quadratic model.
    columns = {int(it.name[1:]): it for it in scip.getVars() if it.name[1:].isdigit()}

    def as_solution(values: dict[int, float], heuristic: Heur | None) -> object:
        solution = scip.createOrigSol(heuristic)
        for column, value in values.items():
            solution[columns[column]] = value
        return solution

    def print_best() -> None:
        best = scip.getBestSol()
        values = ((column, best[variable]) for column, variable in columns.items())
        exchange.print_solution(scip.getSolObjVal(best), values)

    def found(*_: object) -> None:
        if exchange.improves(scip.getSolObjVal(scip.getBestSol())):
            print_best()

    def note_bound(*_: object) -> None:
        exchange.bound = scip.getDualbound()

    class Taker(Heur):
        def heurexec(self, *_: object) -> dict[str, Any]:
            values = exchange.take()
            if values is not None and scip.trySol(as_solution(values, self), printreason=False):
                return {"result": SCIP_RESULT.FOUNDSOL}
            return {"result": SCIP_RESULT.DIDNOTRUN}

    if (values := exchange.take()) is not None:
        scip.addSol(as_solution(values, None))
    scip.attachEventHandlerCallback(found, [SCIP_EVENTTYPE.BESTSOLFOUND], "found")
    scip.attachEventHandlerCallback(note_bound, [SCIP_EVENTTYPE.DUALBOUNDIMPROVED], "bound")
    if exchange.is_sharing:
        timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        timing |= SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(Taker(), "latest", "", "@", priority=PRIORITY, timingmask=timing)
    scip.optimizeNogil()

    status, has_solution = scip.getStatus(), scip.getNSols() > 0
    if has_solution and status not in ("unbounded", "inforunbd"):
        print_best()
    note_bound()
    if status == "inforunbd":
        exchange.end("unbounded" if has_solution else "infeasible or unbounded")
    if status in ("optimal", "infeasible", "unbounded"):
        exchange.end(status)
    exchange.end("stopped" if has_solution else "nothing found")


main(Exchange())
