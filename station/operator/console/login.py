"""Whether whoever is at the console may change things."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from firmware.units import SECOND, to_ns
from station.common.errors import InputError
from station.operator.console.password import matches
from station.operator.console.settings import ConsoleSettings

_MAX_DOUBLINGS = 8  # a wait of 256 s

_log = logging.getLogger(__name__)


class Login:
    """It outlives the port, so that unplugging does not end the wait after a wrong password."""

    def __init__(
        self, settings: ConsoleSettings, now_ns: Callable[[], int] = time.monotonic_ns
    ) -> None:
        self._settings = settings
        self._now_ns = now_ns
        self._failures = 0
        self._lapses_ns = self._next_attempt_ns = now_ns()

    @property
    def active(self) -> bool:
        return self._now_ns() < self._lapses_ns

    def require(self) -> None:
        self.require_password_set()
        if not self.active:
            raise InputError("that needs the password: type login")

    def require_password_set(self) -> str:
        if self._settings.password_hash is None:
            raise InputError(
                "no password is set, so this console cannot change anything; "
                "`skymast password` makes one"
            )
        return self._settings.password_hash

    async def attempt(self, password: str) -> None:
        """Log in, or raise `InputError`."""
        password_hash = self.require_password_set()
        if (wait_ns := self._next_attempt_ns - self._now_ns()) > 0:
            raise InputError(f"too soon; try again in {math.ceil(wait_ns / SECOND)} s")
        self.end()
        if not await asyncio.to_thread(matches, password, password_hash):
            self._failures += 1
            wait_s = 1 << min(self._failures, _MAX_DOUBLINGS)
            self._next_attempt_ns = self._now_ns() + wait_s * SECOND
            _log.warning("a wrong password was typed at the console (%d in a row)", self._failures)
            raise InputError(f"wrong password; try again in {wait_s} s")
        self._failures = 0
        self._lapses_ns = self._now_ns() + to_ns(self._settings.login_s)
        _log.info("a maintainer has logged in at the console")

    def end(self) -> None:
        self._lapses_ns = self._now_ns()
