"""Anneals a spin glass with dwave-samplers, which counts sweeps and not seconds.

Press Ctrl-C for the answer, or wait five seconds.
"""

import dimod
from dwave.samplers import SimulatedAnnealingSampler

import anywhen

model = dimod.generators.ran_r(1, 300, seed=1)


def anneal(sweeps: int, seed: int) -> dimod.SampleSet:
    samples: dimod.SampleSet = SimulatedAnnealingSampler().sample(
        model, num_sweeps=sweeps, seed=seed
    )
    return samples


outcome = anywhen.run(
    anneal, steps=100, seed=1, minimize=lambda samples: samples.first.energy, interrupt_after=5
)
if outcome.best is None:
    raise SystemExit("stopped before the first result")
print(f"energy {outcome.best.first.energy}, ratio {outcome.acceleration_ratio:.2f}")
