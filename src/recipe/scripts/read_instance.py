"""Gives each of VRPLIB's keywords its meaning, or refuses it.

PyVRP's own reader ignores unknown keywords and the number at the start of each row.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from entries import Entry, Row, read_entries, read_row
    from instance import Instance, Node, Vehicle
    from text import BadFile, quote

ONE_VEHICLE = ("TSP", "ATSP", "GTSP", "AGTSP", "PCTSP", "TSPTW")
BACKHAULS_LAST = ("VRPB", "VRPBTW")
# These say no more than the sections do.
PLAIN_TYPES = """VRP CVRP ACVRP DVRP DCVRP ADCVRP GVRP VRPTW CVRPTW VRPSPD VRPSPDTW VRPMPD HVRP
    HFVRP HFVRPTW MDVRP MDVRPTW MTVRP MTVRPTW MTVRPTWR PCVRP PCVRPTW SDVRPTW PDP PDPTW
    CPTP HCVRP HFCVRP MDCVRP MDHFVRP VRPPD VRPPDTW VRPMPDTW"""
METRICS = ("EUC_2D", "FLOOR_2D", "CEIL_2D", "EXACT_2D", "EXPLICIT")
# The columns of row i in a matrix of n rows. One triangle by columns is the other by rows.
LAYOUTS: dict[tuple[str, ...], Callable[[int, int], range]] = {
    ("FULL_MATRIX",): lambda i, n: range(n),
    ("LOWER_ROW", "UPPER_COL"): lambda i, n: range(i),
    ("LOWER_DIAG_ROW", "UPPER_DIAG_COL"): lambda i, n: range(i + 1),
    ("UPPER_ROW", "LOWER_COL"): lambda i, n: range(i + 1, n),
    ("UPPER_DIAG_ROW", "LOWER_DIAG_COL"): lambda i, n: range(i, n),
}


class Fields:
    """The values of a file's entries, checked as they are asked for."""

    def __init__(self, path: str) -> None:
        self.path, self.entries = path, read_entries(path)
        self.size = self.count(self.need("DIMENSION"))
        tables = (self.entries.get(name) for name in ("NODE_COORD", "DEMAND", "TIME_WINDOW"))
        numbers = {row.values[0] for table in tables if table for row in table.rows}
        self.first_node = 0 if 0 in numbers and self.size not in numbers else 1

    def need(self, keyword: str) -> Entry:
        if entry := self.entries.get(keyword.removesuffix("_SECTION")):
            return entry
        raise BadFile(self.path, f"it has no {keyword}, which VRPLIB needs here")

    def choice(self, name: str, choices: tuple[str, ...], advice: str = "") -> str:
        if not (entry := self.entries.get(name)):
            return ""
        word = "".join(entry.value.upper().split()[:1]).strip("\"'")
        if word not in choices:
            advice = advice or f"it may be {', '.join(choices)}"
            raise entry.error(f"is {quote(entry.value)}, which is not supported; {advice}")
        return word

    def number(self, entry: Entry) -> float:
        values = read_row(entry.line, entry.value, entry.keyword).values
        if len(values) != 1 or values[0] < 0:
            raise entry.error(f"is {quote(entry.value)}, not one number of 0 or more")
        return values[0]

    def count(self, entry: Entry) -> int:
        if (value := self.number(entry)) < 1 or value % 1:
            raise entry.error(f"is {quote(entry.value)}, not a whole number above 0")
        return int(value)

    def table(
        self, name: str, count: int, first: int, width: int | None, is_signed: bool = False
    ) -> list[Row]:
        """A row for each of `count` things, in order and less its number. Empty if not given."""
        if not (entry := self.entries.get(name)):
            return []
        if not entry.keyword.endswith("_SECTION"):
            entry.rows = [Row(entry.line, [at + first, self.number(entry)]) for at in range(count)]
        rows: dict[float, Row] = {}
        for row in entry.rows:
            number, *values = row.values
            # Some converted benchmarks number the depot 0, and the clients from 2.
            number = number or first
            if number % 1 or not first <= number < first + count:
                why = f"numbers its rows from {first} to {first + count - 1}, but has {number:g}"
            elif number in rows:
                why = f"has a second row {number:g}"
            elif width is not None and len(values) != width:
                why = f"needs {width} values after the row's number, not {len(values)}"
            elif not is_signed and min(values, default=0) < 0:
                why = "has a negative value"
            else:
                rows[number] = Row(row.line, values)
                continue
            raise row.line.error(f"{entry.keyword} {why}")
        if len(rows) != count:
            raise entry.error(f"has {len(rows)} rows, but needs {count}")
        return [rows[number] for number in sorted(rows)]

    def of_nodes(self, name: str, width: int, is_signed: bool = False) -> list[Row]:
        return self.table(name, self.size, self.first_node, width, is_signed)

    def nodes_in(self, name: str, row: Row, allowed: range, kind: str) -> list[int]:
        for value in row.values:
            if value % 1 or int(value) - self.first_node not in allowed:
                raise row.line.error(f"{name}_SECTION has {value:g}, which is no {kind}")
        return [int(value) - self.first_node for value in row.values]


def read_matrix(fields: Fields) -> list[list[float]]:
    entry, size = fields.need("EDGE_WEIGHT_SECTION"), fields.size
    fields.need("EDGE_WEIGHT_FORMAT")
    layout = fields.choice("EDGE_WEIGHT_FORMAT", sum(LAYOUTS, ()))
    columns = next(columns for names, columns in LAYOUTS.items() if layout in names)
    values = [value for row in entry.rows for value in row.values]
    first_and_last = columns(0, size), columns(size - 1, size)
    needed = size * sum(row.stop - row.start for row in first_and_last) // 2
    if len(values) != needed:
        raise entry.error(f"has {len(values)} values, but {layout} of {size} nodes needs {needed}")
    if negative := next((row for row in entry.rows if min(row.values) < 0), None):
        raise negative.line.error("EDGE_WEIGHT_SECTION has a negative value")
    if layout == "FULL_MATRIX":
        return [values[at : at + size] for at in range(0, needed, size)]
    matrix, stream = [[0.0] * size for _ in range(size)], iter(values)
    for i in range(size):
        for j in columns(i, size):
            matrix[i][j] = matrix[j][i] = next(stream)
    return matrix


def read_depots(fields: Fields) -> int:
    if not (entry := fields.entries.get("DEPOT")):
        return 1
    depots = sorted(value for row in entry.rows for value in row.values if value != -1)
    if not depots or depots != [at + fields.first_node for at in range(len(depots))]:
        raise entry.error(f"must list the first nodes, from {fields.first_node} on")
    if len(depots) > 1 and not fields.entries.keys() & {"VEHICLES_DEPOT", "VEHICLES_RELOAD_DEPOT"}:
        raise entry.error("has several depots, but no VEHICLES_DEPOT_SECTION puts vehicles there")
    return len(depots)


def read_places(fields: Fields) -> Instance:
    """Either the matrix or the places prove DIMENSION, before anything of that size is made."""
    fields.need("EDGE_WEIGHT_TYPE")
    metric, matrix = fields.choice("EDGE_WEIGHT_TYPE", METRICS), []
    fields.choice("NODE_COORD_TYPE", ("TWOD_COORDS", "NO_COORDS"))
    if metric == "EXPLICIT":
        matrix = read_matrix(fields)
    elif unused := fields.entries.get("EDGE_WEIGHT"):
        raise unused.error(f"needs EDGE_WEIGHT_TYPE to be EXPLICIT, not {metric}")
    else:
        fields.need("NODE_COORD_SECTION")
    places = [Node(tuple(row.values)) for row in fields.of_nodes("NODE_COORD", 2, is_signed=True)]
    instance = Instance(places or [Node() for _ in matrix], read_depots(fields), metric, matrix)
    if instance.depots >= fields.size:
        raise fields.need("DIMENSION").error("leaves no node to be a client")
    return instance


def set_window(node: Node, row: Row, early: float, late: float) -> None:
    if not 0 <= early <= late:
        raise row.line.error(f"the time window from {early:g} to {late:g} is impossible")
    node.early, node.late = early, late


def read_clients(fields: Fields, instance: Instance) -> None:
    def of_clients(name: str, width: int = 1) -> list[tuple[Node, list[float]]]:
        rows = fields.of_nodes(name, width)
        for row in rows[: instance.depots]:
            if any(row.values) and (keyword := fields.entries[name].keyword) != name:
                raise row.line.error(f"{keyword} must give a depot 0")
        return [(instance.nodes[at], rows[at].values) for at in range(instance.depots, len(rows))]

    tables = (fields.entries.get(name) for name in ("DEMAND", "BACKHAUL", "CAPACITY"))
    widths = (len(table.rows[0].values) - 1 for table in tables if table and table.rows)
    kinds = 1 if instance.shipments else max(next(widths, 1), 1)
    for node in instance.nodes:
        node.demand = node.backhaul = (0.0,) * kinds
    for node, values in of_clients("DEMAND", kinds):
        node.demand = tuple(values)
    for node, values in of_clients("BACKHAUL", kinds):
        node.backhaul = tuple(values)
    for node, values in of_clients("SERVICE_TIME"):
        node.service = values[0]
    for node, values in of_clients("RELEASE_TIME"):
        node.release = values[0]
    for node, values in of_clients("PRIZE"):
        node.prize = values[0]
    for node, row in zip(instance.nodes, fields.of_nodes("TIME_WINDOW", 2), strict=False):
        set_window(node, row, *row.values)
        if node.release > node.late:
            raise row.line.error(f"the time window ends before the release at {node.release:g}")


def read_groups(fields: Fields, instance: Instance) -> None:
    name, clients = "MUTUALLY_EXCLUSIVE_GROUP", range(instance.depots, fields.size)
    grouped: set[int] = set()
    for row in fields.entries[name].rows if name in fields.entries else []:
        group = fields.nodes_in(name, Row(row.line, row.values[1:]), clients, "client")
        if len(set(group) - grouped) != len(group):
            raise row.line.error(f"{name}_SECTION names a client for the second time")
        grouped.update(group)
        instance.groups += [group] if group else []


def read_shipments(fields: Fields, instance: Instance) -> None:
    """A row has an amount, a window, a service time, and its pickup's and its delivery's node."""
    name = "PICKUP_AND_DELIVERY"
    if not (rows := fields.of_nodes(name, 6, is_signed=True)):
        return
    for other in ("BACKHAUL", "RELEASE_TIME", "PRIZE", "MUTUALLY_EXCLUSIVE_GROUP"):
        if other in fields.entries:
            raise fields.entries[other].error(f"does not go with {name}_SECTION")
    # Other sections may repeat some of the columns.
    for other, start, end in (("DEMAND", 0, 1), ("TIME_WINDOW", 1, 3), ("SERVICE_TIME", 3, 4)):
        for at, row in enumerate(fields.of_nodes(other, end - start, is_signed=True)):
            is_for_clients = at < instance.depots and fields.entries[other].keyword == other
            if row.values != rows[at].values[start:end] and not is_for_clients:
                raise row.line.error(f"{other} differs from {name}_SECTION")
        fields.entries.pop(other, None)
    for at, (node, row) in enumerate(zip(instance.nodes, rows, strict=True)):
        amount, early, late, node.service, pickup, delivery = row.values
        set_window(node, row, early, late)
        if at < instance.depots:
            if amount or node.service or pickup or delivery:
                raise row.line.error(f"{name}_SECTION can give a depot only a time window")
            continue
        clients, own = range(instance.depots, fields.size), at + fields.first_node
        [mate] = fields.nodes_in(name, Row(row.line, [pickup or delivery]), clients, "client")
        mirror = [-amount, 0, own] if pickup else [-amount, own, 0]
        if [rows[mate].values[0], *rows[mate].values[4:]] != mirror:
            raise row.line.error(f"{name}_SECTION must pair each pickup with an equal delivery")
        if node.service < 0 or (delivery and amount < 0):
            raise row.line.error(f"{name}_SECTION has a negative pickup or service time")
        instance.shipments += [(at, mate, amount)] if delivery else []


def read_vehicles(fields: Fields, instance: Instance, is_tour: bool) -> None:
    depots, clients = range(instance.depots), range(instance.depots, fields.size)
    given = fields.entries.get("VEHICLES")
    count = fields.count(given) if given else 1 if is_tour else len(clients)
    sections = [
        entry
        for name, entry in fields.entries.items()
        if name.startswith(("CAPACITY", "VEHICLES_")) and entry.keyword != name
    ]
    for entry in sections:
        if len(entry.rows) != count:
            raise entry.error(f"has {len(entry.rows)} rows, but there are {count} VEHICLES")
    if not sections:
        count = min(count, len(clients))
    first = 0 if any(row.values[0] == 0 for entry in sections for row in entry.rows) else 1

    def numbers(name: str, default: float, is_whole: bool = False) -> list[float]:
        rows = fields.table(name, count, first, 1)
        for row in rows:
            if is_whole and row.values[0] % 1:
                raise row.line.error(f"{fields.entries[name].keyword} must be whole")
        return [row.values[0] for row in rows] or [default] * count

    def nodes(name: str, allowed: range, kind: str, width: int | None = None) -> list[list[int]]:
        rows = fields.table(name, count, first, width)
        return [fields.nodes_in(name, row, allowed, kind) for row in rows]

    kinds = len(instance.nodes[0].demand)
    capacities = [tuple(row.values) for row in fields.table("CAPACITY", count, first, kinds)]
    homes = nodes("VEHICLES_DEPOT", depots, "depot", 1)
    allowed = nodes("VEHICLES_ALLOWED_CLIENTS", range(fields.size), "node")
    reloads = nodes("VEHICLES_RELOAD_DEPOT", depots, "depot")
    limits_and_costs = zip(
        numbers("VEHICLES_MAX_RELOADS", math.inf, is_whole=True),
        numbers("VEHICLES_MAX_DISTANCE", math.inf),
        numbers("VEHICLES_MAX_DURATION", math.inf),
        numbers("VEHICLES_FIXED_COST", 0),
        numbers("VEHICLES_UNIT_DISTANCE_COST", 1, is_whole=True),
        strict=True,
    )
    instance.vehicles = [
        Vehicle(
            capacities[at] if capacities else (math.inf,) * kinds,
            homes[at][0] if homes else 0,
            frozenset(allowed[at]) if allowed else None,
            tuple(reloads[at]) if reloads else (),
            *rest,
        )
        for at, rest in enumerate(limits_and_costs)
    ]


def read_instance(path: str) -> Instance:
    fields = Fields(path)
    kinds = (*PLAIN_TYPES.split(), *BACKHAULS_LAST, *ONE_VEHICLE)
    kind = fields.choice("TYPE", kinds, "remove it if it adds no rule to the file's sections")
    instance = read_places(fields)
    instance.backhauls_last = kind in BACKHAULS_LAST
    read_shipments(fields, instance)
    read_clients(fields, instance)
    read_groups(fields, instance)
    read_vehicles(fields, instance, kind in ONE_VEHICLE)
    if limit := fields.entries.get("DISTANCE"):
        # Some files write 0 for no limit.
        instance.max_length = fields.number(limit) or math.inf
        has_both = instance.has_windows() and any(node.service for node in instance.nodes)
        if has_both and instance.max_length < math.inf:
            raise limit.error(
                "is ambiguous beside time windows and service times; "
                "write VEHICLES_MAX_DISTANCE or VEHICLES_MAX_DURATION"
            )
    # VRPLIB rounds the distances of whole data. That would let a route pass a limit unnoticed.
    if instance.metric == "EUC_2D" and not instance.limits_routes():
        rows = (row for entry in fields.entries.values() for row in entry.rows)
        if not any(value % 1 for row in rows for value in row.values):
            instance.metric = "ROUNDED"
    return instance
