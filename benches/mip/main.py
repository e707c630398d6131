"""Sets the recipes for linear models beside their solvers alone, and prints the tables.

After `.ci/solvers` and `cargo build --release`, with target/ci/venv/bin on PATH:
python benches/mip/main.py [gaps | long | overhead | quick | sharing ...]
"""

import csv
import math
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from runs import BINARY, DATA, KEPT, ROOT, Run, measured

with (DATA / "hard-mips/optima.csv").open() as optima:
    OPTIMA = {row["name"]: float(row["optimum"]) for row in csv.DictReader(optima)}
SEEDS = (1, 2, 3)
# Added to each gap for the geometric mean, so that one gap of zero does not decide it.
SHIFT = 0.001


def options(name: str) -> str:
    """What `mip` gives a solver, so that the solver alone has the same advantage."""
    source = (ROOT / "src/recipe/mip.rs").read_text().split(f"const {name}_OPTIONS")[1]
    return " ".join(re.findall(r'"(.+?)"', source.split("];")[0]))


MIP = "--recipe mip"
HIGHS_TWICE = "+".join([f"highs 1 {options('HIGHS')}"] * 2)
SCIP_TWICE = "+".join([f"scip 1 {options('SCIP')}"] * 2)
# A name, a way to run, and which of its processes count.
WAYS = [
    ("`mip`", MIP, slice(None)),
    ("HiGHS, 2 threads, its defaults", "highs 2", slice(None)),
    ("HiGHS, 1 thread", HIGHS_TWICE, slice(1)),
    ("HiGHS twice", HIGHS_TWICE, slice(None)),
    ("SCIP", SCIP_TWICE, slice(1)),
    ("SCIP twice", SCIP_TWICE, slice(None)),
    ("CP-SAT, 2 workers", "cp-sat 2", slice(None)),
]
# These ways also run for a minute, with the first seed, on every other model.
LONG, LONG_MODELS = (MIP, HIGHS_TWICE), list(OPTIMA)[::2]


def hard(way: str, seed: int, names: Iterable[str] = OPTIMA) -> dict[str, Run]:
    def run(name: str) -> Run:
        # A solver is not told when it will be stopped, so a long run stands for a short one too.
        is_long = way in LONG and seed == SEEDS[0] and name in LONG_MODELS
        return measured(way, DATA / f"hard-mips/{name}.mps.gz", seed, 60 if is_long else 10)

    return {name: run(name) for name in names}


def gaps_at(runs: dict[str, Run], time: float, part: slice = slice(None)) -> list[float]:
    def gap(name: str) -> float:
        found = (value for each in runs[name].found[part] for at, value in each if at <= time)
        best, optimum = min(found, default=math.inf), OPTIMA[name]
        if best == math.inf or best * optimum < 0:
            return 1
        return abs(best - optimum) / max(abs(best), abs(optimum))

    return [gap(name) for name in runs]


def unanswered(runs: dict[str, Run], time: float, part: slice = slice(None)) -> int:
    return sum(all(not it or it[0][0] > time for it in run.found[part]) for run in runs.values())


def mean(gaps: Iterable[float]) -> float:
    return statistics.geometric_mean(gap + SHIFT for gap in gaps) - SHIFT


def integral(runs: dict[str, Run], end: float, part: slice, steps: int = 200) -> float:
    """Each model's gap is averaged over the time, and then the models are as for the gap."""
    times = [gaps_at(runs, end * (step + 0.5) / steps, part) for step in range(steps)]
    return mean(map(statistics.fmean, zip(*times, strict=True)))


def table(columns: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {columns} |\n|{'---|' * (columns.count('|') + 1)}")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def spread(values: list[float]) -> str:
    return f"{statistics.fmean(values):.2%} ({100 * min(values):.2f} to {100 * max(values):.2f})"


def gaps() -> None:
    def row(name: str, way: str, part: slice) -> list[str]:
        seeds = [hard(way, seed) for seed in SEEDS]
        means = [spread([mean(gaps_at(it, time, part)) for it in seeds]) for time in (3, 10)]
        none = ", ".join(str(unanswered(it, 10, part)) for it in seeds)
        return [name, *means, spread([integral(it, 10, part) for it in seeds]), none]

    columns = "Run as | Gap at 3 s | Gap at 10 s | Primal integral | No answer at 10 s"
    table(columns, (row(*way) for way in WAYS))
    runs = [(name, run) for seed in SEEDS for name, run in hard(MIP, seed).items()]
    for what in ("answered_after", "exited_after"):
        waits = [1000 * wait for _, run in runs if (wait := getattr(run, what)) is not None]
        print(f"{what}: median {statistics.median(waits):.0f} ms, most {max(waits):.0f} ms")
    proven = [(name, run) for name, run in runs if run.end]
    wrong = [name for name, run in proven if gaps_at({name: run}, math.inf)[0] > 1e-6]
    print(f"{len(proven)} runs ended with a proof. Those of another value: {wrong}")


def long() -> None:
    def row(name: str, way: str, part: slice) -> list[object]:
        runs = hard(way, SEEDS[0], LONG_MODELS)
        means = [f"{mean(gaps_at(runs, time, part)):.2%}" for time in (10, 30, 60)]
        return [name, *means, f"{integral(runs, 60, part):.2%}", unanswered(runs, 60, part)]

    columns = "Run as | Gap at 10 s | At 30 s | At 60 s | Primal integral | No answer"
    table(columns, (row(*way) for way in WAYS if way[1] in LONG))


def side_by_side(ways: tuple[str, str], model: Path) -> list[list[tuple[float, float]]]:
    """Each has one core, for anywhen's own work too. A spell of noise then hits them both."""

    def on_core(way: str, core: int) -> list[tuple[float, float]]:
        os.sched_setaffinity(0, {core})
        return measured(way, model, SEEDS[0], 6).found[0]

    with ThreadPoolExecutor(len(ways)) as threads:
        return list(threads.map(on_core, ways, sorted(os.sched_getaffinity(0))))


def overhead() -> None:
    """With one thread and one seed, a solver finds the same solutions under anywhen as alone."""

    def row(solver: str) -> list[object]:
        ratios, ours, theirs = [], 0.0, 0.0
        for name in ("50v-10", "gen-ip054", "glass4", "mas74", "mkc", "timtab1"):
            model = DATA / f"hard-mips/{name}.mps.gz"
            first, second = side_by_side((f"--recipe {solver}", f"{solver} 1"), model)
            same = [(a, b) for a, x in first for b, y in second if math.isclose(x, y, rel_tol=1e-9)]
            # Counting from the first solution leaves the start-up out.
            if same and same[-1][1] - same[0][1] > 0.5:
                ours, theirs = ours + same[-1][0] - same[0][0], theirs + same[-1][1] - same[0][1]
                ratios.append((same[-1][0] - same[0][0]) / (same[-1][1] - same[0][1]))
        return [
            solver,
            len(ratios),
            f"{ours / theirs:.2f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}",
        ]

    table(
        "Recipe | Models | Time, over the solver's | Range", map(row, ("highs", "scip", "cp-sat"))
    )


def quick() -> None:
    def row(model: Path) -> list[str]:
        def took(way: str) -> float:
            return statistics.median(
                measured(way, model, seed, 2).end or math.inf for seed in SEEDS
            )

        best, ours = min(map(took, ("highs 1", "scip 1"))), took(MIP)
        return [model.stem, f"{best:.2f} s", f"{ours:.2f} s", f"{ours - best:+.2f} s"]

    names = "afiro bell5 e226 egout flugpl gt2 infeasible-mip0 lseu p0548 qap04 rgn sp150x300d"
    models = (DATA / f"model-files/{name}.mps" for name in names.split())
    table("Model | The faster of HiGHS and SCIP | `mip` | More", map(row, models))


def sharing() -> None:
    def row(name: str, way: str) -> list[str]:
        runs = hard(way, SEEDS[1])
        return [name, *(f"{mean(gaps_at(runs, time)):.2%}" for time in (3, 10))]

    # HiGHS takes CP-SAT's solutions in both rows, so they differ only in the restarts.
    KEPT.mkdir(parents=True, exist_ok=True)
    printed = subprocess.check_output([BINARY, "recipes", "highs"], text=True)
    (KEPT / "highs.toml").write_text(f"{printed}share_best = true\n")
    rivals = f"--recipe {KEPT / 'highs.toml'} --recipe cp-sat --lanes 2"
    ways = {
        "`mip`": MIP,
        "`mip`, not sharing": f"{MIP} --share-best=false",
        "`highs` and `cp-sat`, which is restarted": f"{rivals} --share-best",
        "The same with no restarts": rivals,
    }
    table("Run as | Gap at 3 s | Gap at 10 s", (row(*way) for way in ways.items()))


if __name__ == "__main__":
    parts = {it.__name__: it for it in (gaps, long, overhead, quick, sharing)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
