"""The listening post: the process that makes reports of what is heard, and serves the feeds."""

import asyncio
import os
import time
from collections import Counter
from functools import partial

from firmware.adsb.report import Report, Update
from firmware.adsb.targets import Targets
from firmware.link import Link
from firmware.reception import Reception
from firmware.units import SECOND
from station.errors import InputError
from station.feeds.feeds import Feeds
from station.feeds.upstream import UpstreamStatus
from station.log import logging_to_stderr
from station.protocol.adsb import adsb_messages
from station.protocol.notices import ReceiverStatus
from station.receiving.messages import CannotStart, DemodulatorJob, Heard, News, PostJob
from station.receiving.process import Child, Parent

_NEWS_EVERY_S = 0.1
_NICENESS = 5
_INPUT_LINKS = {"dump978_input": Link.UAT, "beast_input": Link.ES}


class Post:
    """Until the station knows UTC, feeds use the system's clock and the central is told nothing."""

    def __init__(self, job: PostJob) -> None:
        site = job.site
        self.utc_offset_ns: int | None = None  # from the monotonic clock
        self.feeds = Feeds(job.feeds, now_ns=self._now_ns, on_input=self._take_input)
        self._sources = job.receiving.by_link()
        self.demodulators = {
            link: Child(
                "station.receiving.demodulator",
                DemodulatorJob(link, settings),
                partial(self._take_heard, link),
            )
            for link, settings in self._sources.items()
        }
        self._targets = Targets(
            site.latitude, site.longitude, site.height_m, max_range_nm=job.receiving.max_range_nm
        )
        self._latest = dict.fromkeys(self._sources, Heard([], 0, None))
        self._messages: Counter[Link] = Counter()
        self._unreported: dict[tuple[Link, int, int], Report] = {}

    def news(self) -> News:
        reports, self._unreported = list(self._unreported.values()), {}
        receivers = [
            ReceiverStatus(
                link=link,
                source=self._sources[link].driver,
                messages=self._messages[link],
                gaps=heard.gaps,
                problem=self.demodulators[link].problem or heard.problem,
            )
            for link, heard in self._latest.items()
        ]
        receivers += (
            ReceiverStatus(
                link=_INPUT_LINKS[name],
                source=name,
                messages=status.messages,
                gaps=0,
                problem=None if status.connected else f"not connected to {status.address}",
            )
            for name, status in self.feeds.status().items()
            if isinstance(status, UpstreamStatus)
        )
        return News(adsb_messages(reports), receivers)

    def _now_ns(self) -> int:
        offset_ns = self.utc_offset_ns
        return time.time_ns() if offset_ns is None else time.monotonic_ns() + offset_ns

    def _take_heard(self, link: Link, heard: Heard) -> None:
        self._latest[link] = heard
        self._messages[link] += len(heard.arrivals)
        offset_ns = self._now_ns() - time.monotonic_ns()
        for arrival in heard.arrivals:
            time_ns, past_ns = arrival.monotonic_ns + offset_ns, arrival.past_second_ns
            if past_ns is not None:  # the host names the second, and the device times the rest
                time_ns = (time_ns - past_ns + SECOND // 2) // SECOND * SECOND + past_ns
            self._hear(arrival.reception, time_ns, precise=past_ns is not None)

    def _take_input(self, reception: Reception) -> None:
        self._hear(reception, self._now_ns(), precise=False)

    def _hear(self, reception: Reception, time_ns: int, *, precise: bool) -> None:
        report = self._targets.hear(reception, time_ns, precise=precise)
        self.feeds.publish(reception, time_ns, report)
        if report and report.update is Update.POSITION and self.utc_offset_ns is not None:
            self._unreported[report.link, report.address, report.qualifier] = report


async def _serve(parent: Parent) -> None:
    post = Post(parent.job)
    parent.listen(partial(setattr, post, "utc_offset_ns"))
    try:
        await post.feeds.start()
    except InputError as error:
        parent.send(CannotStart(str(error)))
        return
    async with asyncio.TaskGroup() as tasks:
        for demodulator in post.demodulators.values():
            tasks.create_task(demodulator.run())
        while True:
            parent.send(post.news())
            await asyncio.sleep(_NEWS_EVERY_S)


if __name__ == "__main__":
    os.nice(_NICENESS)
    with logging_to_stderr():
        asyncio.run(_serve(Parent()))
