"""The demo's aircraft. Their ADS-B goes to the station's feeds and to the cockpit display."""

import asyncio
import itertools
import time
from collections.abc import Callable

from firmware.link import Link
from firmware.units import to_ns
from station.common.address import Address
from station.feeds import beast
from station.feeds.stream import Stream
from station.formats.message_log import format_line
from tools.air import AirMessage, Clock
from tools.central.scenario.avionics import messages_of
from tools.central.scenario.flights import Scenario

_TURNS = 5  # in a second; each aircraft transmits in one


class Sky:
    def __init__(self) -> None:
        self.feeds = {link: Stream(link, Address.parse(0), 1, b"") for link in Link}

    async def open(self) -> None:
        for feed in self.feeds.values():
            await feed.start()

    def close(self) -> None:
        for feed in self.feeds.values():
            feed.close()

    async def fly(self, scenario: Scenario, hear: Callable[[AirMessage], None]) -> None:
        """Until cancelled."""
        for turn in itertools.cycle(range(_TURNS)):
            now_s = time.time()
            senders = range(turn, len(scenario.flights), _TURNS)
            for report in scenario.reports(senders, now_s):
                for message in messages_of(report):
                    link, payload, time_ns = message.link, message.payload, to_ns(now_s)
                    if link is Link.UAT:
                        self.feeds[link].send(f"{format_line(link, payload)}\n".encode())
                    else:
                        self.feeds[link].send(beast.encode(message, time_ns))
                    hear(
                        AirMessage(link=link, payload=payload, time_ns=time_ns, clock=Clock.LOGGED)
                    )
            await asyncio.sleep(1 / _TURNS)
