"""Reads a QUBO or Ising model, in dimod's COO format or in qbsolv's.

A line `i j bias` adds bias * x[i] * x[j], or bias * x[i] if i is j. Variables are 0 or 1, or -1 or
1 with a line `# vartype=SPIN`. dimod's own reader skips any line that it does not understand.
"""

import math
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from text import BadFile, Line, quote, read_lines

VARTYPE = re.compile(r"vartype[ \t]*[=:][ \t]*(\w*)", re.IGNORECASE)
# No sum of such biases overflows.
LARGEST_BIAS = 1e150

Term = tuple[int, int, float]


@dataclass
class Model:
    terms: list[Term] = field(default_factory=list)
    # None if no file says.
    vartype: str | None = None

    def declare(self, vartype: str, line: Line) -> None:
        if vartype not in ("BINARY", "SPIN"):
            raise line.error(f"the vartype is {quote(vartype)}, not BINARY or SPIN")
        if self.vartype not in (None, vartype):
            raise line.error(f"the variables are {vartype} here, but {self.vartype} earlier")
        self.vartype = vartype

    def energy(self, values: dict[int, int]) -> float:
        each = (bias * values[i] * (1 if i == j else values[j]) for i, j, bias in self.terms)
        return math.fsum(each)


def read_term(line: Line, words: list[str]) -> Term:
    try:
        if len(words) == 3 and abs(bias := float(words[2])) <= LARGEST_BIAS:
            return int(words[0]), int(words[1]), bias
    except ValueError:
        pass
    raise line.error(f"{quote(line.text)} is not `i j bias`")


def check_qbsolv(header: Line, terms: list[tuple[Line, Term]]) -> None:
    """The header's counts show whether the file is whole."""
    shape = r"p\s+qubo\s+(?:0|unconstrained)\s+(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*(?:#.*)?"
    if not (counts := re.fullmatch(shape, header.text, re.IGNORECASE)):
        raise header.error(f"{quote(header.text)} is not `p qubo 0 SIZE NODES COUPLERS`")
    size, nodes, couplers = map(int, counts.groups())
    seen = set()
    for line, (i, j, _) in terms:
        if not (0 <= i < size and 0 <= j < size):
            raise line.error(f"the `p` line allows only nodes from 0 to {size - 1}")
        if (pair := (min(i, j), max(i, j))) in seen:
            raise line.error(f"the term of {i} and {j} is given twice")
        seen.add(pair)
    linear = sum(i == j for i, j in seen)
    if (linear, len(seen) - linear) != (nodes, couplers):
        raise header.error(
            f"it promises {nodes} nodes and {couplers} couplers, "
            f"but the file has {linear} and {len(seen) - linear}"
        )


def read_model(paths: list[str]) -> Model:
    """The sum of these files."""
    model = Model()
    for path in paths:
        header, lines = None, read_lines(path)
        terms: list[tuple[Line, Term]] = []
        for line in lines:
            data, _, comment = line.text.partition("#")
            if comment and (declared := VARTYPE.search(comment)):
                model.declare(declared[1].upper(), line)
            if not (words := data.split()) or data[0] in "cC":
                continue
            if words[0] in ("p", "P") and not header and not terms:
                header = line
                model.declare("BINARY", line)
            else:
                terms.append((line, read_term(line, words)))
        if header:
            check_qbsolv(header, terms)
        elif comments := [line for line in lines if line.text[0] in "cC"]:
            raise comments[0].error("a comment starts with `#`, or with `c` if there is a `p` line")
        model.terms += [term for _, term in terms]
    if not model.terms:
        raise BadFile(paths[0], "it has no terms")
    return model
