"""Asks Linux to run the frame loop promptly. A refusal is reported, and the loop runs anyway."""

import ctypes
import os
import sys
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import Settings

_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4  # the same on x86 and Arm
_CAP_IPC_LOCK = 14
_MEMORY_REMEDY = "set LimitMEMLOCK=infinity in the service's unit, or lock_memory = false"


class RealTimeSettings(Settings, frozen=True, kw_only=True):
    """[Real-time scheduling](board-io.md#real-time-scheduling) of the frame loop."""

    priority: Annotated[int, Meta(ge=0, le=49)] = 20
    """The `SCHED_FIFO` priority of the frame loop's thread, or 0 for none. It stays below 50, the
    priority of the kernel's interrupt threads, which the loop depends on."""
    core: Annotated[int, Meta(ge=0, le=1023)] | None = None
    """The CPU core to which the frame loop's thread is pinned."""
    lock_memory: bool = True
    """Keep each page of the process in memory once it has been touched."""


def request_real_time(settings: RealTimeSettings) -> list[str]:
    """Return one sentence, with its remedy, for each request that was refused.

    The priority and the core are the calling thread's; the memory lock is the whole process's.
    Threads and children that it starts later inherit the core but never the priority.
    """
    if sys.platform != "linux":
        return ["Real-time scheduling needs Linux; run the station there to go on the air."]
    refusals = (
        _take_priority(settings.priority) if settings.priority else None,
        _take_core(settings.core) if settings.core is not None else None,
        _lock_memory() if settings.lock_memory else None,
    )
    return [refusal for refusal in refusals if refusal]


def _take_priority(priority: int) -> str | None:
    import resource  # not on Windows, where settings are checked too

    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        allowed, _ = resource.getrlimit(resource.RLIMIT_RTPRIO)
        if os.geteuid() == 0 or allowed == resource.RLIM_INFINITY or allowed >= priority:
            remedy = "lift RestrictRealtime= or give the control group a cpu.rt_runtime_us"
        else:
            remedy = f"set LimitRTPRIO={priority} in the service's unit"
        return f"Real-time priority {priority} was refused ({error.strerror}); {remedy}."
    return None


def _take_core(core: int) -> str | None:
    try:
        os.sched_setaffinity(0, {core})
    except OSError as error:
        usable = ", ".join(map(str, sorted(os.sched_getaffinity(0))))
        return f"Core {core} was refused ({error.strerror}); set core to one of {usable}."
    return None


def _lock_memory() -> str | None:
    import resource  # not on Windows, where settings are checked too

    # Under a finite limit the lock could succeed, and some later allocation fail in its place.
    limit, _ = resource.getrlimit(resource.RLIMIT_MEMLOCK)
    if limit != resource.RLIM_INFINITY and not _may_exceed_lock_limit():
        return f"Memory was not locked (the limit is {limit // 1024:,} KiB); {_MEMORY_REMEDY}."
    # Without ONFAULT, every thread's 8 MiB of stack would become resident.
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT):
        return f"Memory was not locked ({os.strerror(ctypes.get_errno())}); {_MEMORY_REMEDY}."
    return None


def _may_exceed_lock_limit() -> bool:
    try:
        status = Path("/proc/thread-self/status").read_bytes()
    except OSError:
        return False
    capabilities = int(status.partition(b"\nCapEff:")[2].split()[0], 16)
    return bool(capabilities >> _CAP_IPC_LOCK & 1)
