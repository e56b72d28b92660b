"""How calls and jobs share the workers."""

import asyncio
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from framegauge.server import workers
from framegauge.server.workers import Turn, Workers


def may_run(turn):
    return turn._may_run.is_set()


async def settle():
    for _ in range(3):
        await asyncio.sleep(0)


def test_a_job_gets_its_worker_back_before_the_next_call_and_keeps_it_a_while():
    async def play():
        pool, film = Workers(1), Turn()
        await pool.take(film)
        await pool.take(None)
        assert not may_run(film)
        second = asyncio.create_task(pool.take(None))
        await asyncio.sleep(0.05)
        pool.give_back(None)
        assert (may_run(film), pool.calls, film.waited_seconds >= 0.05) == (True, 0, True)
        await second
        assert not may_run(film)

    asyncio.run(play())


@given(st.integers(1, 3), st.lists(st.sampled_from(["call", "job"]) | st.integers(0, 9), max_size=30))
def test_no_worker_is_lost_or_doubled_and_no_call_waits_for_a_job(count, steps):
    """A word asks for a worker. A number ends one that has asked, whether or not it has its worker yet."""

    async def hold(pool, turn, holders):
        await pool.take(turn)
        holders.append(turn)
        try:
            await asyncio.Event().wait()
        finally:
            holders.remove(turn)
            pool.give_back(turn)

    async def play():
        pool, asked, holders = Workers(count), [], []
        for step in steps:
            if isinstance(step, str):
                turn = Turn() if step == "job" else None
                asked.append((turn, asyncio.create_task(hold(pool, turn, holders))))
            elif asked:
                asked.pop(step % len(asked))[1].cancel()
            await settle()
            working = [turn for turn in holders if turn is None or may_run(turn)]
            assert len(working) == pool.busy == min(len(asked), count)
            assert working.count(None) == min([turn for turn, _ in asked].count(None), count)

    with mock.patch.object(workers, "MOST_KEPT_SECONDS", 0):
        asyncio.run(play())
