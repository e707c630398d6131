"""Anneals for SWEEPS with SEED the sum of the FILES, and prints the values and their energy."""

import gc
import math
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from terms import read_model
    from text import BadFile

try:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler
except ImportError as error:
    print(f"{error}; run `pip install dwave-samplers`", file=sys.stderr)
    sys.exit(127)

# The sampler holds every temperature in memory, so a long anneal stays at each for several sweeps.
MOST_TEMPERATURES = 100_000


def main(sweeps: str, seed: str, *paths: str) -> None:
    # Every contract reads the model again, and collections would slow that and free nothing.
    gc.disable()
    try:
        model = read_model(list(paths))
    except BadFile as error:
        sys.exit(str(error))
    quadratic = dimod.BinaryQuadraticModel(model.vartype or "BINARY")
    for i, j, bias in model.terms:
        if i == j:
            quadratic.add_linear(i, bias)
        else:
            quadratic.add_quadratic(i, j, bias)
    stay = math.ceil(int(sweeps) / MOST_TEMPERATURES)
    samples = SimulatedAnnealingSampler().sample(
        quadratic,
        num_sweeps=int(sweeps) // stay * stay,
        num_sweeps_per_beta=stay,
        seed=int(seed) % 2**31,
    )
    values = {variable: int(value) for variable, value in samples.first.sample.items()}
    for variable, value in sorted(values.items()):
        print(variable, value)
    if not model.vartype:
        print("# The model has no vartype, so its variables were assumed to be 0 or 1, not spins.")
    print("# energy", model.energy(values))


main(*sys.argv[1:])
