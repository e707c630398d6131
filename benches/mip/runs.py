"""One timed run of a solver, by itself or under anywhen, and the file in which it is kept."""

import contextlib
import dataclasses
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("ANYWHEN_SHARED", ROOT.parent / "shared")) / "data"
BINARY = os.environ.get("ANYWHEN_BINARY", ROOT / "target/release/anywhen")
# The whole benchmark takes hours, so each run is kept here, and is not made a second time.
KEPT = Path(os.environ.get("ANYWHEN_BENCH_DIR", ROOT / "target/mip-bench"))
# Anywhen and the solvers alone both give consecutive seeds to their processes.
SEED_STEP = 10
# The longest name that a folder may have.
MAX_LABEL = 255


@dataclasses.dataclass
class Run:
    """Times are in seconds from the start of the process."""

    # For each process, the time and the objective of each better solution.
    found: list[list[tuple[float, float]]]
    # When it ended by itself, if it did.
    end: float | None = None
    # From the stop until the whole answer had been read, and until the process had exited.
    answered_after: float | None = None
    exited_after: float | None = None


def measured(way: str, model: Path, seed: int, seconds: float) -> Run:
    """A way is anywhen's flags, or else the arguments of alone.py, with + between processes."""
    label = re.sub(r"[^\w=+.-]", "_", way)[:MAX_LABEL]
    kept = KEPT / label / f"{model.name}-{seed}-{seconds:g}.json"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as name:
            plain = Path(name) / model.name.removesuffix(".gz")
            text = model.read_bytes()
            plain.write_bytes(gzip.decompress(text) if model.suffix == ".gz" else text)
            run = (with_anywhen if way.startswith("--") else alone)(way, plain, seed, seconds)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(dataclasses.asdict(run)))
    return Run(**json.loads(kept.read_text()))


def alone(way: str, model: Path, seed: int, seconds: float) -> Run:
    start, processes = time.monotonic(), []
    for at, part in enumerate(way.split("+")):
        solver, threads, *options = part.split()
        command = [sys.executable, str(Path(__file__).with_name("alone.py")), solver, str(model)]
        with (model.parent / f"{at}.log").open("w") as log:
            command += [str(seed * SEED_STEP + at), threads, *options]
            processes.append(subprocess.Popen(command, stdout=log))
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            if process.wait(start + seconds - time.monotonic()) != 0:
                raise RuntimeError(f"{way} failed on {model.name}")
    for process in processes:
        process.kill()
        process.wait()

    run = Run([[] for _ in processes])
    for at, found in enumerate(run.found):
        for line in (model.parent / f"{at}.log").read_text().splitlines():
            if not line[:1].isdigit():
                continue
            clock, what = line.split()
            if what == "end":
                run.end = min(float(clock) - start, run.end or seconds)
            else:
                found.append((float(clock) - start, float(what)))
    return run


def with_anywhen(flags: str, model: Path, seed: int, seconds: float) -> Run:
    path = model.with_name("report.json")
    command = [str(BINARY), "run", "--quiet", "--input", str(model), "--report", str(path)]
    command += ["--seed", str(seed * SEED_STEP), *flags.split()]
    start, stop, answered = time.monotonic(), None, None
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        try:
            process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            stop = time.monotonic()
            # A shell has its background jobs ignore SIGINT.
            process.terminate()
            while os.read(process.stdout.fileno(), 1 << 20):
                answered = time.monotonic() - stop
    end = time.monotonic()
    report = json.loads(path.read_text())
    # The report's clock starts once the model has been read.
    lead = max((stop or end) - start - report["elapsed_s"], 0)
    run = Run([[(lead + it["at_s"], it["score"]) for it in report.get("improvements", [])]])
    if stop:
        run.answered_after, run.exited_after = answered, end - stop
    elif report["stop_reason"] in ("done", "unsolvable"):
        run.end = end - start
    return run
