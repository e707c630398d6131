"""Runs in the background, from threads and from asyncio."""

import asyncio
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pytest

import anywhen
from support import is_alive, sleep, stall, until


def pid_then_stall() -> Iterator[int]:
    yield os.getpid()
    stall()


def test_peek_time_out_and_interrupt_from_another_thread() -> None:
    run = anywhen.start(pid_then_stall)
    until(lambda: run.best)
    with pytest.raises(TimeoutError):
        run.wait(timeout=0.01)
    assert not run.done()
    assert run.progress["contracts"][0]["status"] == "running"
    with ThreadPoolExecutor(3) as pool:
        waiting = [pool.submit(run.wait) for _ in range(2)]
        pool.submit(run.interrupt)
    assert [future.result().best for future in waiting] == [run.best] * 2
    assert run.done()
    assert run.wait().stop_reason == "interrupted"


def test_iteration_sees_each_improvement_that_it_keeps_up_with() -> None:
    asked = threading.Semaphore(0)

    def solve() -> Iterator[int]:
        yield 5
        for score in (3, 1):
            asked.acquire()
            yield 9
            yield score

    seen = []
    for best in anywhen.start(solve, minimize=int, threads=True):
        seen.append(best)
        asked.release()
    assert seen == [5, 3, 1]


def test_iteration_raises_if_there_were_only_errors() -> None:
    with pytest.raises(ZeroDivisionError):
        list(anywhen.start(lambda seconds: 1 / 0, retry_for=0.01, max_budget=0.02, threads=True))


def test_dropping_the_handle_stops_the_run() -> None:
    worker = next(iter(anywhen.start(pid_then_stall)))
    until(lambda: not is_alive(worker))


def test_await_and_async_for() -> None:
    async def main() -> None:
        runs = [anywhen.start(sleep, max_budget=limit) for limit in (0.02, 0.04)]
        seen = [best async for best in runs[1]]
        assert seen == sorted(set(seen))
        assert seen[-1] == 0.04
        assert [outcome.best for outcome in await asyncio.gather(*runs)] == [0.02, 0.04]

    asyncio.run(main())


@pytest.mark.parametrize("iterate", [False, True])
def test_cancelling_the_task_stops_the_run_and_keeps_the_best(iterate: bool) -> None:
    run = anywhen.start(pid_then_stall)
    until(lambda: run.best)

    async def consume() -> object:
        return [best async for best in run] if iterate else await run

    with pytest.raises(asyncio.TimeoutError):
        asyncio.run(asyncio.wait_for(consume(), 0.05))
    worker = run.wait().best
    assert worker > 0
    until(lambda: not is_alive(worker))
