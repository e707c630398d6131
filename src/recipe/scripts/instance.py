"""A routing problem, as its file states it. Nodes count from 0, and the depots come first."""

import math
from dataclasses import dataclass, field

Load = tuple[float, ...]


@dataclass(slots=True)
class Node:
    place: tuple[float, ...] = (0.0, 0.0)
    # Brought from the depot, and taken back to it. Each has an amount for each kind of load.
    demand: Load = ()
    backhaul: Load = ()
    early: float = 0.0
    late: float = math.inf
    service: float = 0.0
    # The trip that serves this node leaves the depot no sooner.
    release: float = 0.0
    # A client with a prize may be left out, and the prize is then added to the cost.
    prize: float = 0.0


@dataclass(frozen=True, slots=True)
class Vehicle:
    capacity: Load
    depot: int
    # None allows every client.
    clients: frozenset[int] | None
    reload_depots: tuple[int, ...]
    max_reloads: float
    max_distance: float
    max_duration: float
    fixed_cost: float
    distance_cost: float


@dataclass
class Instance:
    nodes: list[Node]
    depots: int
    # EXPLICIT, ROUNDED, or an EDGE_WEIGHT_TYPE that follows from the places.
    metric: str = "EUC_2D"
    matrix: list[list[float]] = field(default_factory=list)
    vehicles: list[Vehicle] = field(default_factory=list)
    # VRPLIB's DISTANCE, which limits the sum of a route's distance and service times.
    max_length: float = math.inf
    # Exactly one client of each group is served.
    groups: list[list[int]] = field(default_factory=list)
    # The node of a pickup, the node of its delivery, and the amount.
    shipments: list[tuple[int, int, float]] = field(default_factory=list)
    # Whether a trip must begin with deliveries, and make none after a backhaul.
    backhauls_last: bool = False

    def distance(self, start: int, end: int) -> float:
        """It is also the time that the leg takes."""
        if start == end:
            return 0.0
        if self.metric == "EXPLICIT":
            return self.matrix[start][end]
        (x0, y0), (x1, y1) = self.nodes[start].place, self.nodes[end].place
        straight = math.sqrt((x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1))
        match self.metric:
            case "ROUNDED":
                return round(straight)
            case "FLOOR_2D":
                return math.floor(straight)
            case "CEIL_2D":
                return math.ceil(straight)
            case "EXACT_2D":
                return round(straight * 1000)
        return straight

    def has_windows(self) -> bool:
        return any(node.early or node.release or node.late < math.inf for node in self.nodes)

    def limits_routes(self) -> bool:
        """Whether a route can be too long or too late."""
        limits = (min(vehicle.max_distance, vehicle.max_duration) for vehicle in self.vehicles)
        return min(self.max_length, *limits) < math.inf or self.has_windows()
