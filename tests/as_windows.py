"""Runs `skymast` without the modules and calls that Python lacks on Windows.

The lists follow the "Availability" notes of Python's manual. Paths and `os.name` stay POSIX's.
"""

import asyncio
import os
import select
import signal
import socket
import subprocess  # noqa: F401  # it chooses its platform as it loads
import sys
import time

MODULES = "fcntl grp pty pwd readline resource syslog termios tty"
ATTRIBUTES = {
    os: """chown fchmod fchown fdatasync fork getegid geteuid getgid getgroups getloadavg getpgid
        getuid killpg mkfifo nice openpty pread pwrite sched_getaffinity sched_setaffinity
        sched_setscheduler setsid statvfs sync sysconf O_CLOEXEC O_DIRECTORY O_NOCTTY
        O_NOFOLLOW O_NONBLOCK O_PATH SCHED_FIFO ST_RDONLY WNOHANG""",
    select: "epoll poll",
    signal: "alarm pthread_sigmask setitimer SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGUSR1",
    socket: "AF_UNIX MSG_DONTWAIT SO_PEERCRED SO_REUSEPORT TCP_INFO",
    time: "clock_gettime clock_gettime_ns tzset CLOCK_BOOTTIME CLOCK_MONOTONIC CLOCK_REALTIME",
}


def hide_posix():
    def unsupported(*_):
        raise NotImplementedError

    asyncio.SelectorEventLoop.add_signal_handler = unsupported
    pair = socket.socketpair
    socket.socketpair = lambda family=socket.AF_UNIX, *more: pair(family, *more)
    sys.modules.update(dict.fromkeys(MODULES.split()))
    for module, names in ATTRIBUTES.items():
        for name in names.split():
            delattr(module, name)


if __name__ == "__main__":
    hide_posix()
    from station.cli import main

    main(prog_name="skymast")
