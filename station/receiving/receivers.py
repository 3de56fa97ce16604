"""The station's end of the receiving processes."""

import asyncio
from collections.abc import Callable
from typing import Any

from firmware.units import MILLISECOND
from station.errors import InputError
from station.feeds.settings import FeedSettings
from station.protocol.notices import ReceiverStatus
from station.receiving.messages import CannotStart, News, PostJob
from station.receiving.process import Child

_START_TIMEOUT_S = 20
_OFFSET_JITTER_NS = 20 * MILLISECOND


class Receivers:
    """Starts no process if nothing is to be received or fed."""

    def __init__(self, job: PostJob, publish: Callable[[dict[str, Any]], None]) -> None:
        self.statuses: list[ReceiverStatus] = []
        self._wanted = bool(job.receiving.by_link()) or job.feeds != FeedSettings()
        self._publish = publish
        self._post = Child("station.receiving.post", job, self._take)
        self._answered = asyncio.Event()
        self._refusal: str | None = None
        self._offset_ns: int | None = None
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Raise `InputError` if a feed's port or file cannot be had."""
        if self._wanted:
            self._task = asyncio.create_task(self._post.run())
            answered = asyncio.create_task(self._answered.wait())
            await asyncio.wait([answered], timeout=_START_TIMEOUT_S)
            answered.cancel()
        if self._refusal:
            raise InputError(self._refusal)

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def tell_time(self, offset_ns: int | None) -> None:
        """UTC less the monotonic clock. Small changes are only the jitter of reading it."""
        known_ns = self._offset_ns
        if offset_ns is None or known_ns is None or abs(offset_ns - known_ns) > _OFFSET_JITTER_NS:
            self._offset_ns = offset_ns
        self._post.send(self._offset_ns)

    def alerts(self) -> list[str]:
        if problem := self._refusal or self._post.problem:
            return [f"reception is down: {problem}"]
        return [f"{each.link} receiver: {each.problem}" for each in self.statuses if each.problem]

    def _take(self, message: News | CannotStart) -> None:
        self._answered.set()
        if isinstance(message, CannotStart):
            self._refusal = message.reason
            return
        self._refusal, self.statuses = None, message.receivers
        for adsb in message.adsb:
            self._publish(adsb)
