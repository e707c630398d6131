"""Checks routes against an instance's own numbers, with no help from the solver."""

import math
import re
from collections import Counter
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instance import Instance, Vehicle
    from text import BadFile, quote, read_lines

# The nodes that each route visits, by its number. A depot among them is a reload. If the vehicles
# differ, route k is driven by vehicle k.
Routes = dict[int, list[int]]

# A sum of floats may pass a limit by this share through rounding alone.
ROUNDING = 1e-11
# A fractional cost may be stated to about six digits.
COST_PRECISION = 1e-5


class Broken(Exception):
    """The routes are no solution."""


def check_limit(value: float, limit: float, what: str) -> None:
    if value > limit * (1 + ROUNDING):
        raise Broken(f"{what} {value:.12g}, over the limit of {limit:.12g}")


def check_visits(instance: Instance, routes: Routes) -> None:
    visits = Counter(node for route in routes.values() for node in route)
    for node, count in visits.items():
        if not 0 <= node < len(instance.nodes):
            raise Broken(f"there is no client {node}")
        if count > 1 and node >= instance.depots:
            raise Broken(f"client {node} is served {count} times")
    for group in instance.groups:
        if (count := sum(visits[node] for node in group)) != 1:
            raise Broken(f"{count} clients are served of the group of client {group[0]}, not 1")
    grouped = {node for group in instance.groups for node in group}
    for node in range(instance.depots, len(instance.nodes)):
        if not (visits[node] or instance.nodes[node].prize or node in grouped):
            raise Broken(f"client {node} is not served")
    stops = {node: (key, at) for key, route in routes.items() for at, node in enumerate(route)}
    for pickup, delivery, _ in instance.shipments:
        if stops[pickup][0] != stops[delivery][0] or stops[pickup] > stops[delivery]:
            raise Broken(f"delivery {delivery} does not follow pickup {pickup} on one route")


def trips_of(instance: Instance, stops: list[int]) -> list[list[int]]:
    """Each trip is a depot, and the clients up to the next depot."""
    starts = [at for at, node in enumerate(stops) if node < instance.depots]
    return [stops[start:end] for start, end in pairwise(starts)]


def check_access(instance: Instance, vehicle: Vehicle, trips: list[list[int]]) -> None:
    check_limit(len(trips) - 1, vehicle.max_reloads, "has a reload count of")
    for depot, *_ in trips[1:]:
        if depot not in vehicle.reload_depots:
            raise Broken(f"may not reload at depot {depot}")
    for _, *clients in trips:
        for client in clients:
            if vehicle.clients is not None and client not in vehicle.clients:
                raise Broken(f"may not serve client {client}")
        if instance.backhauls_last and clients:
            nodes = [instance.nodes[client] for client in clients]
            is_mixed = any(any(a.backhaul) and any(b.demand) for a, b in pairwise(nodes))
            if is_mixed or any(nodes[0].backhaul):
                raise Broken("must make its deliveries before any backhaul")


def check_load(
    instance: Instance, vehicle: Vehicle, trips: list[list[int]], shipped: dict[int, float]
) -> None:
    for kind, capacity in enumerate(vehicle.capacity):
        in_transit = 0.0
        for _, *clients in trips:
            load = math.fsum(instance.nodes[client].demand[kind] for client in clients)
            check_limit(load + in_transit, capacity, "carries a load of")
            for client in clients:
                load += instance.nodes[client].backhaul[kind] - instance.nodes[client].demand[kind]
                in_transit += shipped.get(client, 0)
                check_limit(load + in_transit, capacity, "carries a load of")


def check_times(instance: Instance, vehicle: Vehicle, trips: list[list[int]]) -> None:
    # Each stop, and the time before which the vehicle must wait there.
    stops = []
    for depot, *clients in [*trips, [vehicle.depot]]:
        releases = [instance.nodes[client].release for client in clients]
        stops.append((depot, max([instance.nodes[depot].early, *releases])))
        stops += [(client, instance.nodes[client].early) for client in clients]
    # `slack` is how much later than time 0 the route could set out, and still be on time.
    time, waited, slack, previous = 0.0, 0.0, math.inf, vehicle.depot
    for stop, early in stops:
        node = instance.nodes[stop]
        time += instance.distance(previous, stop)
        waited += max(early - time, 0)
        time = max(time, early)
        name = "client" if stop >= instance.depots else "depot"
        check_limit(time, node.late, f"misses the window of {name} {stop} at time")
        slack = min(slack, waited + node.late - time)
        time, previous = time + node.service, stop
    # Setting out later saves waiting. The margin is for the rounding of a late start.
    duration = time - min(slack, waited)
    check_limit(duration, vehicle.max_duration + ROUNDING * time, "has a duration of")


def check_routes(instance: Instance, routes: Routes) -> float:
    """The cost of a solution. Raises Broken if the routes are none."""
    routes = {number: route for number, route in routes.items() if route}
    check_visits(instance, routes)
    fleet = instance.vehicles
    is_uniform = all(vehicle == fleet[0] for vehicle in fleet)
    if len(routes) > len(fleet):
        raise Broken(f"there are {len(routes)} routes, but only {len(fleet)} vehicles")
    shipped = {pickup: amount for pickup, _, amount in instance.shipments}
    shipped |= {delivery: -amount for _, delivery, amount in instance.shipments}
    served = {node for route in routes.values() for node in route}
    costs = [node.prize for at, node in enumerate(instance.nodes) if at not in served]
    for number, route in routes.items():
        try:
            if not (is_uniform or 1 <= number <= len(fleet)):
                raise Broken("has no vehicle of that number")
            vehicle = fleet[0 if is_uniform else number - 1]
            stops = [vehicle.depot, *route, vehicle.depot]
            trips = trips_of(instance, stops)
            check_access(instance, vehicle, trips)
            check_load(instance, vehicle, trips, shipped)
            check_times(instance, vehicle, trips)
            distance = math.fsum(instance.distance(*leg) for leg in pairwise(stops))
            check_limit(distance, vehicle.max_distance, "has a distance of")
            service = math.fsum(instance.nodes[node].service for node in route)
            check_limit(distance + service, instance.max_length, "has a length of")
        except Broken as why:
            raise Broken(f"route {number} {why}") from None
        costs += [vehicle.fixed_cost, vehicle.distance_cost * distance]
    return math.fsum(costs)


def read_solution(path: str) -> tuple[Routes, float]:
    """The routes, and the cost that the file states."""
    routes: Routes = {}
    cost = None
    for line in read_lines(path):
        text = line.text.lower()
        route = re.fullmatch(r"route\s*#?(\d{1,9})\s*:((?:\s*\d{1,9}\b)*)", text)
        if route and int(route[1]) not in routes:
            routes[int(route[1])] = [int(node) for node in route[2].split()]
        elif text.startswith("route"):
            raise line.error(f"{quote(line.text)} is not a further `Route #N: CLIENTS`")
        elif stated := re.fullmatch(r"cost[\s:]+(\d+(\.\d*)?(e[-+]?\d+)?)", text):
            cost = float(stated[1])
    if cost is None:
        raise BadFile(path, "it states no cost")
    return routes, cost


def check_solution(instance: Instance, path: str) -> None:
    routes, stated = read_solution(path)
    cost = check_routes(instance, routes)
    if not math.isclose(stated, cost, rel_tol=COST_PRECISION if cost % 1 else ROUNDING):
        raise Broken(f"the routes cost {cost:.15g}, not the stated {stated:.15g}")
