"""A model of the TCP connection between the central and the station, with its timeouts."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import cbor2

Message = dict[str, Any]


class End:
    """One end of a connection. It gives up after hearing nothing for `patience_s`."""

    def __init__(self, patience_s: float, now_s: float) -> None:
        self.open = True
        self.peer = self
        self._patience_s = patience_s
        self._heard_s = now_s
        self._coming: deque[tuple[float, bytes | None]] = deque()  # None is the peer's closing

    def send(self, message: Message, now_s: float) -> None:
        if self.open:
            self.peer._coming.append((now_s, cbor2.dumps(message)))

    def close(self, now_s: float) -> None:
        if self.open:
            self.open = False
            self.peer._coming.append((now_s, None))

    def receive(self, now_s: float, delay_s: float) -> Iterator[Message]:
        """TCP loses nothing and keeps the order. In a partition the delay is infinite."""
        while self.open and self._coming and self._coming[0][0] + delay_s <= now_s:
            self._heard_s = now_s
            if (data := self._coming.popleft()[1]) is None:
                self.open = False
            else:
                yield cbor2.loads(data)
        if now_s - self._heard_s > self._patience_s:
            self.close(now_s)


def connect(central_patience_s: float, station_patience_s: float, now_s: float) -> tuple[End, End]:
    central, station = End(central_patience_s, now_s), End(station_patience_s, now_s)
    central.peer, station.peer = station, central
    return central, station


def closed() -> End:
    end = End(math.inf, 0)
    end.open = False
    return end
