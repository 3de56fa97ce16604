"""A maintainer's end of a pseudo-terminal."""

import os
import select
import subprocess
import time
import tty
from contextlib import closing, contextmanager

from tests.station.live import PATIENCE_S
from tests.support import SKYMAST


class Screen:
    """With `link`, it is a serial cable under a name that outlives it, as a USB adapter's does."""

    def __init__(self, link=None):
        self.near, self.far = os.openpty()
        self._link = link
        self._unread = b""
        if link:
            tty.setraw(self.far)
            link.symlink_to(os.ttyname(self.far))

    @classmethod
    @contextmanager
    def running(cls, *words, **options):
        with closing(cls()) as screen:
            ends = dict.fromkeys(("stdin", "stdout", "stderr"), screen.far)
            command = [*SKYMAST, *words]
            with subprocess.Popen(command, start_new_session=True, **ends, **options) as process:
                try:
                    yield screen, process
                finally:
                    process.kill()

    def press(self, keys):
        unsent = keys.encode() if isinstance(keys, str) else keys
        while unsent:
            unsent = unsent[os.write(self.near, unsent) :]

    def until(self, text):
        """All that is shown up to the end of `text`."""
        deadline_s = time.monotonic() + PATIENCE_S
        while text.encode() not in self._unread:
            wait_s = max(0, deadline_s - time.monotonic())
            assert select.select([self.near], [], [], wait_s)[0], self._unread
            self._unread += os.read(self.near, 65536)
        before, found, self._unread = self._unread.partition(text.encode())
        return (before + found).decode("latin-1")

    def close(self):
        if self.near is not None:
            if self._link:
                self._link.unlink()
            os.close(self.near)
            os.close(self.far)
            self.near = None
