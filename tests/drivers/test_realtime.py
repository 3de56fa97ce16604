"""Each request is made of the real kernel, in a process of its own."""

import multiprocessing
import os
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

from drivers.realtime import RealTimeSettings, request_real_time

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="real-time requests need Linux")

NOBODY = 65534


def in_a_process(function):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function).result()


def in_a_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def scheduling():
    return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK, os.sched_getparam(0).sched_priority


def locked_kib():
    return int(Path("/proc/self/status").read_text().partition("VmLck:")[2].split()[0])


def priorities_of_a_family():
    def loop():
        refusals = request_real_time(RealTimeSettings(priority=7, lock_memory=False))
        script = "import os; print(os.sched_getscheduler(0))"
        child = subprocess.check_output([sys.executable, "-c", script])
        return refusals, scheduling(), in_a_thread(scheduling), int(child)

    return *in_a_thread(loop), scheduling()


@pytest.mark.slow
def test_only_the_calling_thread_gets_the_priority():
    refusals, caller, later_thread, child, main = in_a_process(priorities_of_a_family)
    if refusals:
        pytest.skip(refusals[0])
    assert caller == (os.SCHED_FIFO, 7)
    assert (later_thread, main, child) == ((os.SCHED_OTHER, 0), (os.SCHED_OTHER, 0), os.SCHED_OTHER)


@pytest.mark.slow
def test_only_the_calling_thread_moves_to_the_core():
    cores = os.sched_getaffinity(0)
    settings = RealTimeSettings(priority=0, core=min(cores), lock_memory=False)
    pinned = in_a_thread(lambda: (request_real_time(settings), os.sched_getaffinity(0)))
    assert pinned == ([], {min(cores)})
    assert os.sched_getaffinity(0) == cores


def lock_memory():
    return request_real_time(RealTimeSettings(priority=0)), locked_kib()


@pytest.mark.slow
def test_memory_is_locked():
    refusals, kib = in_a_process(lock_memory)
    if refusals:
        pytest.skip(refusals[0])
    assert kib > 0


def ask_without_the_right():
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
    resource.setrlimit(resource.RLIMIT_MEMLOCK, (65536, 65536))
    if os.geteuid() == 0:
        os.setuid(NOBODY)
    return request_real_time(RealTimeSettings(core=1023)), scheduling(), locked_kib()


@pytest.mark.slow
def test_each_refusal_is_a_sentence_with_its_remedy():
    (priority, core, memory), *state = in_a_process(ask_without_the_right)
    assert priority == (
        "Real-time priority 20 was refused (Operation not permitted); "
        "set LimitRTPRIO=20 in the service's unit."
    )
    assert core.startswith("Core 1023 was refused (Invalid argument); set core to one of ")
    assert memory.startswith("Memory was not locked (the limit is 64 KiB); set LimitMEMLOCK=")
    assert state == [(os.SCHED_OTHER, 0), 0]
