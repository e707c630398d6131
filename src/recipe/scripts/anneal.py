"""Anneals MODEL for SWEEPS with SEED, and prints the values and their energy.

A line `i j bias` of the model adds bias * x[i] * x[j], or bias * x[i] if i is j. Variables are 0 or
1, or -1 or 1 after a line `# vartype=SPIN`. This is dimod's COO format, but dimod's own reader
skips any line that it does not understand.
"""

import math
import re
import sys
from pathlib import Path

try:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler
except ImportError as error:
    print(f"{error}; run `pip install dwave-samplers`", file=sys.stderr)
    sys.exit(127)

# The sampler holds every temperature in memory, so a long anneal stays at each for several sweeps.
MOST_TEMPERATURES = 100_000


def read(path: str) -> dimod.BinaryQuadraticModel:
    data = Path(path).read_bytes()
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    header = re.search(r"#.*vartype\s*[=:]\s*(\w+)", text)
    model = dimod.BinaryQuadraticModel(header[1].upper() if header else "BINARY")
    for number, line in enumerate(text.splitlines(), 1):
        if not (fields := line.partition("#")[0].split()):
            continue
        try:
            i, j, bias = int(fields[0]), int(fields[1]), float(fields[2])
        except (ValueError, IndexError):
            bias = math.nan
        if len(fields) != 3 or not math.isfinite(bias):
            raise ValueError(f"line {number} is not `i j bias`: {line[:60]!r}")
        if i == j:
            model.add_linear(i, bias)
        else:
            model.add_quadratic(i, j, bias)
    if not model.num_variables:
        raise ValueError("it has no terms")
    return model


def main(path: str, sweeps: str, seed: str) -> None:
    try:
        model = read(path)
    except (OSError, ValueError, TypeError) as error:
        sys.exit(f"cannot read {path}: {error}")
    stay = math.ceil(int(sweeps) / MOST_TEMPERATURES)
    samples = SimulatedAnnealingSampler().sample(
        model,
        num_sweeps=int(sweeps) // stay * stay,
        num_sweeps_per_beta=stay,
        seed=int(seed) % 2**31,
    )
    for variable, value in sorted(samples.first.sample.items()):
        print(variable, value)
    print("# energy", samples.first.energy)


main(*sys.argv[1:])
