import asyncio
import os
import signal
import time

import pytest

from station.receiving import process
from station.receiving.process import Child, Parent
from tests.station.feeds.running import until
from tests.support import CHECKOUT

pytestmark = pytest.mark.slow


def supervise(scenario, on_message=lambda _: None, job=None, **options):
    async def main():
        pids = []
        child = Child(__name__, "it", job, lambda m: (pids.append(m), on_message(m)), **options)
        task = asyncio.create_task(child.run())
        try:
            async with asyncio.timeout(60):
                await until(lambda: pids)
                await scenario(child, pids)
        finally:
            task.cancel()
            await asyncio.wait([task])
        with pytest.raises(ProcessLookupError):
            os.kill(pids[-1], 0)

    asyncio.run(main())


@pytest.fixture(autouse=True)
def _restart_soon(monkeypatch):
    monkeypatch.setattr(process, "RESTART_AFTER_S", 0.1)
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))


def test_a_child_that_hangs_is_replaced(caplog):
    async def scenario(child, pids):
        os.kill(pids[0], signal.SIGSTOP)
        await until(lambda: pids[-1] != pids[0])
        assert child.problem is None

    supervise(scenario, silence_s=3)
    assert "it has hung for 3 s; starting it again" in caplog.messages


def test_a_fault_in_taking_one_message_does_not_end_reception(caplog):
    async def scenario(_, pids):
        await until(lambda: len(pids) > 1)

    supervise(scenario, on_message=lambda _: 1 / 0)
    assert "ZeroDivisionError" in caplog.text


def test_a_message_larger_than_the_pipe_arrives_whole():
    async def scenario(_, messages):
        await until(lambda: len(messages) > 1)
        assert messages[0] == "long" * 100_000

    supervise(scenario, job="long")


if __name__ == "__main__":
    parent = Parent()
    if parent.job:
        parent.send(parent.job * 100_000)
    while True:
        print("what a device's library might print", flush=True)
        parent.send(os.getpid())
        time.sleep(0.05)
