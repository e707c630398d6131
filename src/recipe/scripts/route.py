"""Runs PyVRP on INSTANCE for SECONDS with SEED, from any START, and prints each better solution."""

import math
import sys
import time
from collections import defaultdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from instance import Instance, Vehicle
    from read_instance import read_instance
    from solution import Broken, Routes, check_routes, read_solution
    from text import BadFile

try:
    import numpy as np
    import pyvrp
    from numpy.typing import NDArray
    from pyvrp.constants import MAX_VALUE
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
# A product of floats that is off a whole number by this share is taken to be that number.
NOISE = 1e-13
NO_LIMIT = 2**63 - 1


def distances_of(instance: Instance) -> NDArray[np.float64]:
    if instance.metric == "EXPLICIT":
        given = np.array(instance.matrix)
        np.fill_diagonal(given, 0)
        return given
    x, y = np.array([node.place for node in instance.nodes]).T
    matrix: NDArray[np.float64] = np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2
    np.sqrt(matrix, out=matrix)
    match instance.metric:
        case "ROUNDED":
            np.round(matrix, out=matrix)
        case "FLOOR_2D":
            np.floor(matrix, out=matrix)
        case "CEIL_2D":
            np.ceil(matrix, out=matrix)
        case "EXACT_2D":
            np.round(matrix * 1000, out=matrix)
    return matrix


class TooLarge(ValueError):
    """A number would overflow in PyVRP, which then hangs."""


class Scale:
    """PyVRP counts in whole numbers. Amounts are rounded up and limits down, so that what is
    feasible for PyVRP is feasible in the file's own numbers."""

    def __init__(self, instance: Instance, distances: NDArray[np.float64]) -> None:
        amounts = [amount for _, _, amount in instance.shipments]
        limits = [instance.max_length]
        for node in instance.nodes:
            amounts += [*node.demand, *node.backhaul, node.prize]
            amounts += [node.early, node.service, node.release]
            limits.append(node.late)
        for vehicle in instance.vehicles:
            amounts.append(vehicle.fixed_cost)
            limits += [*vehicle.capacity, vehicle.max_distance, vehicle.max_duration]
        written = np.array([value for value in amounts + limits if value < math.inf])
        longest = max(float(distances.max()), 1e-9)
        dearest = max(1, *(vehicle.distance_cost for vehicle in instance.vehicles))
        largest = max(longest * dearest, *amounts)
        # A matrix may bar a leg by a huge distance, which is harmless if nothing multiplies it.
        is_harmless = (
            instance.metric == "EXPLICIT" and dearest == 1 and not instance.limits_routes()
        )
        if (max(amounts) if is_harmless else largest) > MAX_VALUE:
            raise TooLarge(f"PyVRP takes no load, time or cost over {MAX_VALUE}; use a larger unit")
        self.factor = 1.0
        if not np.any(written % 1) and not np.any(distances % 1):
            return
        if instance.metric == "EXPLICIT" and instance.limits_routes():
            written = np.append(written, distances)
        most = math.floor(math.log10(LARGEST_VALUE / largest))
        digits = max(0, min(math.ceil(math.log10(LONG_DISTANCE) - math.log10(longest)), most))
        # More digits let a route meet a limit exactly, but leave less room for PyVRP's penalties.
        while digits < most - 2:
            scaled = written * 10.0**digits
            if np.allclose(scaled, np.round(scaled), rtol=NOISE, atol=0):
                break
            digits += 1
        self.factor = 10.0**digits

    def up(self, amount: float) -> int:
        return min(math.ceil(amount * self.factor * (1 - NOISE)), MAX_VALUE)

    def all_up(self, amounts: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.minimum(np.ceil(amounts * (self.factor * (1 - NOISE))), MAX_VALUE).astype(int)

    def down(self, limit: float) -> int:
        scaled = limit * self.factor * (1 + NOISE)
        return math.floor(scaled) if scaled < NO_LIMIT / 2 else NO_LIMIT


class Problem:
    """An instance in PyVRP's terms. Its locations are the instance's nodes."""

    def __init__(self, instance: Instance) -> None:
        distances = distances_of(instance)
        self.instance, self.scale = instance, Scale(instance, distances)
        # The numbers of the vehicles of each type.
        self.fleet: dict[Vehicle, list[int]] = defaultdict(list)
        for number, vehicle in enumerate(instance.vehicles, 1):
            self.fleet[vehicle].append(number)
        profiles = list(dict.fromkeys(vehicle.clients for vehicle in self.fleet))
        matrices: list[Any] = [self.matrix(distances, clients) for clients in profiles]
        # Either every client is in a shipment, or none is.
        clients = range(instance.depots, 0 if instance.shipments else len(instance.nodes))
        group_of = {node: at for at, group in enumerate(instance.groups) for node in group}
        self.data = pyvrp.ProblemData(
            locations=[pyvrp.Location(node.place[0], node.place[1]) for node in instance.nodes],
            clients=[self.client(node, group_of.get(node)) for node in clients],
            depots=[pyvrp.Depot(node, *self.window(node)) for node in range(instance.depots)],
            vehicle_types=[
                self.vehicle_type(vehicle, profiles.index(vehicle.clients))
                for vehicle in self.fleet
            ],
            distance_matrices=matrices,
            duration_matrices=matrices,
            groups=[
                pyvrp.ClientGroup([node - instance.depots for node in group])
                for group in instance.groups
            ],
            shipments=[self.shipment(*shipment) for shipment in instance.shipments],
        )
        kinds = pyvrp.ActivityType
        # The kind and index by which PyVRP knows a visit to each node.
        self.visits = {node: (kinds.DEPOT, node) for node in range(instance.depots)}
        self.visits |= {node: (kinds.CLIENT, at) for at, node in enumerate(clients)}
        for at, (pickup, delivery, _) in enumerate(instance.shipments):
            self.visits |= {pickup: (kinds.PICKUP, at), delivery: (kinds.DELIVERY, at)}
        self.node_of = {visit: node for node, visit in self.visits.items()}

    def matrix(
        self, distances: NDArray[np.float64], clients: frozenset[int] | None
    ) -> NDArray[np.int64]:
        """PyVRP cannot forbid a leg, so such a leg is made very long. The check rejects its use."""
        nodes, depots = self.instance.nodes, self.instance.depots
        matrix = self.scale.all_up(distances)
        # Dearer than any solution, but no more, since PyVRP can hang when a penalty overflows.
        fleet = self.instance.vehicles
        travel = 2 * len(nodes) * distances.max() * max(each.distance_cost for each in fleet)
        extras = sum(each.fixed_cost for each in fleet) + sum(node.prize for node in nodes)
        forbidden = self.scale.up(travel + extras + 1)
        if clients is not None:
            barred = [node for node in range(depots, len(nodes)) if node not in clients]
            matrix[barred, :] = matrix[:, barred] = forbidden
        if self.instance.backhauls_last:
            backhauls = [any(node.backhaul) for node in nodes]
            matrix[:depots, backhauls] = forbidden
            matrix[np.ix_(backhauls, [any(node.demand) for node in nodes])] = forbidden
        np.fill_diagonal(matrix, 0)
        return matrix

    def window(self, node: int) -> tuple[int, int]:
        late = self.scale.down(self.instance.nodes[node].late)
        return min(self.scale.up(self.instance.nodes[node].early), late), late

    def client(self, location: int, group: int | None) -> pyvrp.Client:
        node, up = self.instance.nodes[location], self.scale.up
        early, late = self.window(location)
        return pyvrp.Client(
            location,
            delivery=[up(amount) for amount in node.demand],
            pickup=[up(amount) for amount in node.backhaul],
            service_duration=up(node.service),
            tw_early=early,
            tw_late=late,
            release_time=min(up(node.release), late),
            prize=up(node.prize),
            required=not node.prize and group is None,
            group=group,
        )

    def shipment(self, pickup: int, delivery: int, amount: float) -> pyvrp.Shipment:
        def times(node: int) -> tuple[int, int, int]:
            return *self.window(node), self.scale.up(self.instance.nodes[node].service)

        amounts = [self.scale.up(amount)]
        return pyvrp.Shipment(pickup, delivery, *times(pickup), *times(delivery), amounts)

    def vehicle_type(self, vehicle: Vehicle, profile: int) -> pyvrp.VehicleType:
        distance, duration = vehicle.max_distance, vehicle.max_duration
        # With service times there are no windows beside DISTANCE, so a length is a duration.
        if any(node.service for node in self.instance.nodes):
            duration = min(duration, self.instance.max_length)
        else:
            distance = min(distance, self.instance.max_length)
        early, late = self.window(vehicle.depot)
        return pyvrp.VehicleType(
            num_available=len(self.fleet[vehicle]),
            capacity=[self.scale.down(limit) for limit in vehicle.capacity],
            start_depot=vehicle.depot,
            end_depot=vehicle.depot,
            fixed_cost=self.scale.up(vehicle.fixed_cost),
            tw_early=early,
            tw_late=late,
            shift_duration=self.scale.down(duration),
            max_distance=self.scale.down(distance),
            unit_distance_cost=int(vehicle.distance_cost),
            profile=profile,
            reload_depots=list(vehicle.reload_depots),
            max_reloads=int(min(vehicle.max_reloads, NO_LIMIT)),
        )

    def routes_of(self, solution: pyvrp.Solution) -> Routes:
        """If the vehicles differ, an unused one has an empty route, as in PyVRP's own files."""
        numbers = [iter(each) for each in self.fleet.values()]
        listed = self.instance.vehicles if len(self.fleet) > 1 else []
        routes: Routes = {number: [] for number, _ in enumerate(listed, 1)}
        for route in solution.routes():
            nodes = [self.node_of[visit.type, visit.idx] for visit in route]
            routes[next(numbers[route.vehicle_type()])] = nodes[1:-1]
        return routes

    def read_start(self, path: str) -> pyvrp.Solution | None:
        """Among rivals, the start may be in another solver's format."""
        types, vehicles = list(self.fleet), self.instance.vehicles
        try:
            routes = [
                pyvrp.Route(
                    self.data,
                    [pyvrp.Activity(*self.visits[node]) for node in nodes],
                    types.index(vehicles[number - 1]) if len(types) > 1 else 0,
                )
                for number, nodes in read_solution(path)[0].items()
                if nodes
            ]
            solution = pyvrp.Solution(self.data, routes)
        except (BadFile, ValueError, LookupError, RuntimeError):
            return None
        return solution if solution.is_complete() else None


class Printer(pyvrp.IteratedLocalSearchCallbacks):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.seen: pyvrp.Solution | None = None
        self.has_printed = False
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
        if solution is self.seen or not solution.is_feasible():
            return
        routes = self.problem.routes_of(solution)
        try:
            cost = check_routes(self.problem.instance, routes)
        except Broken as why:
            print(f"A solution of PyVRP's is left out: {why}", file=sys.stderr)
        else:
            lines = (" ".join(map(str, [f"Route #{key}:", *routes[key]])) for key in routes)
            print("\n".join([*lines, f"Cost: {cost:.15g}"]), flush=True)
            self.has_printed = True
        self.seen, self.next_print = solution, time.monotonic() + SECONDS_BETWEEN_PRINTS


def main(path: str, seconds: str, seed: str, start: str | None = None) -> None:
    try:
        problem = Problem(read_instance(path))
    except BadFile as error:
        sys.exit(str(error))
    except ValueError as error:
        sys.exit(f"cannot read {path}: {error}")
    printer = Printer(problem)
    result = pyvrp.solve(
        problem.data,
        MaxRuntime(float(seconds)),
        int(seed) % 2**32,
        collect_stats=False,
        params=pyvrp.SolveParams(ils=pyvrp.IteratedLocalSearchParams(callbacks=printer)),
        initial_solution=problem.read_start(start) if start else None,
    )
    printer.show(result.best)
    if not printer.has_printed:
        print("No feasible routes were found.")


if __name__ == "__main__":
    main(*sys.argv[1:])
