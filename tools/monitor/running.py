"""Runs `skymast monitor`: either serving its page, or reading a whole file for a summary."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from drivers.clock import MonotonicClock
from station.common.log import logging_to_stderr
from station.common.text import STDIN
from tools.air import Air
from tools.air.message import OnError
from tools.monitor.inputs.files import as_live, messages_in, paced, timed
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint
from tools.monitor.session import Connections, connected, on_thread

END = "The input has ended. This is its last picture."

_POLL_S = 0.5


def read_through(air: Air, viewpoint: Viewpoint, on_error: OnError) -> Monitor:
    """Read the whole input. The monitor's clock is left stopped at the last message."""
    monitor = Monitor(viewpoint, speed=0)
    for message in timed(messages_in(air, on_error)):
        monitor.hear(message)
    return monitor


def show(
    monitor: Monitor,
    air: Air | None,
    connections: Connections,
    on_error: OnError,
    on_ready: Callable[[], None],
) -> None:
    """Until Ctrl-C or SIGTERM."""
    with (
        logging_to_stderr(),
        suppress(KeyboardInterrupt),
        on_thread(connected(monitor, connections)) as (tasks, call),
    ):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        on_ready()
        if air:
            is_piped = air.path == STDIN
            messages = (as_live if is_piped else timed)(messages_in(air, on_error))
            for message in paced(
                messages, monitor.clock.speed, MonotonicClock(), is_piped=is_piped
            ):
                call(partial(monitor.hear, message))
            call(monitor.clock.stop)
            call(partial(monitor.note, "input", END, is_logged=True))
        while not (failed := [task for task in tasks if task.done()]):
            time.sleep(_POLL_S)
        failed[0].result()
