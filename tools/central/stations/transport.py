"""The interface of a transport, which moves messages between a central and its stations."""

from collections.abc import Callable
from typing import Any, Protocol

from station.protocol import VERSION
from tools.central.surveillance.rows import Rows

Message = dict[str, Any]

# A station drops a central that is silent for three times `ping_s`, and dials its standby.
HELLO: Message = {"type": "hello", "version": VERSION, "ping_s": 4}


class Inbox(Protocol):
    """The central, as a transport sees it. Calls come from the event loop and return at once."""

    def connected(self, station: str) -> None:
        """The station can be reached, or has restarted: what it holds is unknown."""

    def disconnected(self, station: str, why: str) -> None: ...

    def received(self, station: str, message: Message) -> None:
        """A reply, a report or a ping. From another worker's station, only `adsb` is of use."""

    def received_unparsed(self, station: str, body: bytes, parse: Callable[[], None]) -> None:
        """An `adsb` or `sent`, which may be shed. If it is not, `parse` is to call `received`."""

    def received_tracks(self, tracks: Rows, problem: str | None = None) -> None:
        """`TRACK` rows that another worker has shared, and why it loses others, if it does."""


class Transport(Protocol):
    """Delivery is at most once. The central makes up for what is lost, from inventories."""

    async def run(self, inbox: Inbox) -> None:
        """Keep connections up until cancelled."""

    def send(self, station: str, message: Message) -> None:
        """Never waits. A message for a station that cannot be reached is dropped."""

    def share(self, tracks: Rows, problem: str | None = None) -> None:
        """Give `TRACK` rows to the other workers. An empty batch shows that the sensors work."""
