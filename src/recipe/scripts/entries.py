"""Splits a file in VRPLIB's or Solomon's format into VRPLIB's keywords and their values."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from text import BadFile, Line, quote, read_lines

# These do not change the problem.
REMARKS = {"NAME", "COMMENT", "DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION"}
# Each of these is either one value for all, or a section with a row for each node or vehicle.
EITHER = """CAPACITY SERVICE_TIME RELEASE_TIME VEHICLES_FIXED_COST VEHICLES_MAX_DISTANCE
    VEHICLES_MAX_DURATION VEHICLES_MAX_RELOADS VEHICLES_UNIT_DISTANCE_COST"""
VALUES = "TYPE DIMENSION VEHICLES DISTANCE EDGE_WEIGHT_TYPE EDGE_WEIGHT_FORMAT NODE_COORD_TYPE"
SECTIONS = """NODE_COORD EDGE_WEIGHT DEPOT DEMAND LINEHAUL BACKHAUL TIME_WINDOW PRIZE
    PICKUP_AND_DELIVERY MUTUALLY_EXCLUSIVE_GROUP VEHICLES_DEPOT VEHICLES_ALLOWED_CLIENTS
    VEHICLES_RELOAD_DEPOT"""
KEYWORDS = {
    *REMARKS,
    *f"{VALUES} {EITHER}".split(),
    *(f"{name}_SECTION" for name in f"{SECTIONS} {EITHER}".split()),
}
KEYWORD = re.compile(r"([A-Za-z][\w-]*)\s*:?\s*(.*)", re.DOTALL)
SOLOMON_COLUMNS = "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME"
# Above the largest 64-bit integer, which some files write for "no limit".
LARGEST_NUMBER = 1e19


@dataclass(slots=True)
class Row:
    line: Line
    values: list[float]


@dataclass
class Entry:
    keyword: str
    line: Line
    # What follows the keyword, unless it starts a section.
    value: str = ""
    rows: list[Row] = field(default_factory=list)

    def error(self, why: str) -> BadFile:
        return self.line.error(f"{self.keyword} {why}")


def read_row(line: Line, text: str, keyword: str) -> Row:
    values = []
    for word in text.split():
        try:
            value = float(word)
        except ValueError:
            raise line.error(f"{quote(word)} in {keyword} is not a number") from None
        if not abs(value) <= LARGEST_NUMBER:
            raise line.error(f"{quote(word)} in {keyword} is not a number up to {LARGEST_NUMBER}")
        values.append(value)
    return Row(line, values)


def split_vrplib(lines: list[Line]) -> list[Entry]:
    entries: list[Entry] = []
    has_ended = False
    for line in lines:
        start = KEYWORD.fullmatch(line.text)
        keyword = start[1].upper() if start else ""
        if has_ended or keyword == "EOF":
            if keyword in KEYWORDS:
                raise line.error(f"{keyword} comes after EOF")
            has_ended = True
        elif start and keyword not in KEYWORDS:
            raise line.error(f"{quote(start[1])} is not a VRPLIB keyword that this recipe honours")
        elif start and not keyword.endswith("_SECTION"):
            entries.append(Entry(keyword, line, start[2]))
        elif start:
            rows = [read_row(line, start[2], keyword)] if start[2] else []
            entries.append(Entry(keyword, line, rows=rows))
        elif entries and entries[-1].keyword.endswith("_SECTION"):
            entries[-1].rows.append(read_row(line, line.text, entries[-1].keyword))
        else:
            raise line.error(f"{quote(line.text)} is neither a VRPLIB keyword nor in a section")
    return entries


def letters(text: str) -> str:
    return re.sub("[^A-Z]", "", text.upper())


def split_solomon(lines: list[Line]) -> list[Entry]:
    """The lines start at `VEHICLE`."""
    if len(lines) < 6:
        raise lines[-1].error("the file ends before its first customer")
    for at, heading in ((1, "NUMBER CAPACITY"), (3, "CUSTOMER"), (4, SOLOMON_COLUMNS)):
        if letters(lines[at].text) != letters(heading):
            raise lines[at].error(f"Solomon's format has `{heading}` here")
    if len(fleet := lines[2].text.split()) != 2:
        raise lines[2].error("Solomon's format has the vehicles' number and capacity here")
    rows = [read_row(line, line.text, "CUSTOMER") for line in lines[5:]]
    for row in rows:
        if len(row.values) != 7:
            raise row.line.error(f"a customer has 7 numbers, not {len(row.values)}")

    def section(name: str, *columns: int) -> Entry:
        picked = [Row(row.line, [row.values[at] for at in (0, *columns)]) for row in rows]
        return Entry(f"{name}_SECTION", lines[3], rows=picked)

    return [
        Entry("VEHICLES", lines[2], fleet[0]),
        Entry("CAPACITY", lines[2], fleet[1]),
        Entry("DIMENSION", lines[3], str(len(rows))),
        Entry("EDGE_WEIGHT_TYPE", lines[3], "EUC_2D"),
        section("NODE_COORD", 1, 2),
        section("DEMAND", 3),
        section("TIME_WINDOW", 4, 5),
        section("SERVICE_TIME", 6),
    ]


def read_entries(path: str) -> dict[str, Entry]:
    """By keyword, less any `_SECTION`. LINEHAUL is another name for DEMAND."""
    lines = [line for line in read_lines(path) if not line.text.startswith("#")]
    # Solomon's format has a name, which may be missing, and then this word.
    start = next((at for at, line in enumerate(lines[:2]) if line.text.upper() == "VEHICLE"), None)
    entries: dict[str, Entry] = {}
    for entry in split_vrplib(lines) if start is None else split_solomon(lines[start:]):
        name = entry.keyword.removesuffix("_SECTION").replace("LINEHAUL", "DEMAND")
        if name in entries:
            raise entry.error(f"repeats what line {entries[name].line.number} gives")
        if entry.keyword not in REMARKS:
            entries[name] = entry
    return entries
