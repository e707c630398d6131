"""Prints the package's overhead, and its stop beside the usual ways to stop a worker, as Markdown.

It needs numpy and pebble, and takes under a minute.
"""

import concurrent.futures
import ctypes
import multiprocessing
import os
import pickle
import select
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pebble

import anywhen

CONTRACTS = 2000
ROUNDS = 9
ELEMENTS = 100_000_000 // 8
# Ctrl-C comes this long after the start, while the solver is in a call that lasts STALL_S.
CTRL_C_AFTER_S = 0.3
STALL_S = 1

# The baselines' fastest way to start a worker.
FORK = multiprocessing.get_context("fork")


def contract_s(*, threads: bool) -> float:
    """A batch of problems that take no time, so that only the overhead is left."""
    outcome = anywhen.run_batch(
        lambda problem, seconds: [problem, seconds],
        range(CONTRACTS),
        done_if=lambda _: True,
        threads=threads,
        progress=False,
    )
    ends = [contract["end_s"] for contract in outcome.report["contracts"]]
    assert len(ends) == CONTRACTS
    return float(ends[-1] - ends[0]) / (CONTRACTS - 1)


def futures_call_s() -> float:
    with concurrent.futures.ProcessPoolExecutor(1, FORK) as pool:
        pool.submit(abs, 0).result()
        began = time.monotonic()
        for number in range(CONTRACTS):
            pool.submit(abs, number).result()
        return (time.monotonic() - began) / CONTRACTS


def large_result_s() -> float:
    """From the solver's return until the caller holds the array."""

    def solve(seconds: float) -> tuple[object, float]:
        return np.ones(ELEMENTS), time.monotonic()

    best = anywhen.run(solve, done_if=lambda _: True, progress=False).best
    assert best is not None
    return time.monotonic() - best[1]


def large_pickle_s() -> float:
    """The same, streamed through a pipe with the protocol that copies least."""
    code = (
        "import numpy, pickle, sys, time;"
        f"pickle.dump((numpy.ones({ELEMENTS}), time.monotonic()), sys.stdout.buffer, protocol=5);"
        "sys.stdout.flush()"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        result = pickle.load(child.stdout)
        return time.monotonic() - float(result[1])


def stall() -> None:
    """C code that keeps the GIL, and that Ctrl-C does not end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.PyDLL(None).sleep(STALL_S)


def with_anywhen(started: Callable[[int], None]) -> object:
    def solve(seconds: float, best: int | None) -> int:
        if best is not None:
            stall()
        return os.getpid()

    with anywhen.start(solve) as run:
        started(next(iter(run)))
        return run.wait().best


def with_pebble(started: Callable[[int], None]) -> object:
    pool = pebble.ProcessPool(1, context=FORK)
    started(pool.schedule(os.getpid).result())
    future = pool.schedule(stall)
    try:
        return future.result()
    except KeyboardInterrupt:
        future.cancel()
        pool.stop()
        # It is `join` that ends the worker, and the caller need not wait for that.
        threading.Thread(target=pool.join).start()
        return None


def with_futures(started: Callable[[int], None], *, kill: bool) -> object:
    pool = concurrent.futures.ProcessPoolExecutor(1, FORK)
    started(worker := pool.submit(os.getpid).result())
    try:
        return pool.submit(stall).result()
    except KeyboardInterrupt:
        if kill:
            os.kill(worker, signal.SIGKILL)
        pool.shutdown(wait=False, cancel_futures=True)
        return None


def stop_s(way: Callable[[Callable[[int], None]], object]) -> tuple[float, float]:
    """From Ctrl-C until the call returns, and until the solver's process has ended."""
    times: dict[str, float] = {}
    threads: list[threading.Thread] = []

    def press(worker: int) -> None:
        process = os.pidfd_open(worker)
        time.sleep(CTRL_C_AFTER_S)
        times["pressed"] = time.monotonic()
        os.kill(os.getpid(), signal.SIGINT)
        select.select([process], [], [])
        times["ended"] = time.monotonic()
        os.close(process)

    def started(worker: int) -> None:
        threads.append(threading.Thread(target=press, args=[worker]))
        threads[0].start()

    way(started)
    returned = time.monotonic()
    threads[0].join()
    return returned - times["pressed"], times["ended"] - times["pressed"]


def first_result_s(*, threads: bool) -> float:
    began = time.monotonic()
    anywhen.run(lambda seconds: 0, done_if=lambda _: True, threads=threads, progress=False)
    return time.monotonic() - began


def futures_first_result_s() -> float:
    """A fresh interpreter, as ours is."""
    began = time.monotonic()
    subprocess.run([sys.executable, "-c", "import concurrent.futures.process"], check=True)
    return time.monotonic() - began


def compare(
    name: str, ours: Callable[[], float], baseline: str, theirs: Callable[[], float]
) -> None:
    rounds = [(ours(), theirs()) for _ in range(ROUNDS)]
    we, they = (1e3 * statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"| {name} | {we:.3f} ms | {baseline} | {they:.3f} ms | {we / they:.2f} |")


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print(f"| Median of {ROUNDS} | anywhen | Baseline | Its time | Ratio |\n|---|---|---|---|---|")
    call = "a call to a `ProcessPoolExecutor`"
    compare("a contract", partial(contract_s, threads=False), call, futures_call_s)
    compare("a contract on a thread", partial(contract_s, threads=True), call, futures_call_s)
    compare("a 100 MB numpy result", large_result_s, "a pickle through a pipe", large_pickle_s)
    start = "starting Python with `concurrent.futures`"
    compare(
        "a run of one contract",
        partial(first_result_s, threads=False),
        start,
        futures_first_result_s,
    )

    print("\n| Ctrl-C while C code keeps the GIL | Returns: median | worst | Solver ends: median |")
    print("|---|---|---|---|")
    ways: dict[str, Callable[[Callable[[int], None]], object]] = {
        "anywhen, with the best result": with_anywhen,
        "pebble: `stop`, and `join` on a thread": with_pebble,
        "`concurrent.futures`: `shutdown`": partial(with_futures, kill=False),
        "`concurrent.futures`, and SIGKILL": partial(with_futures, kill=True),
    }
    for name, way in ways.items():
        returned, ended = zip(*(stop_s(way) for _ in range(ROUNDS)), strict=True)
        figures = statistics.median(returned), max(returned), statistics.median(ended)
        print(f"| {name} |", *(f"{1e3 * figure:.2f} ms |" for figure in figures))


if __name__ == "__main__":
    main()
