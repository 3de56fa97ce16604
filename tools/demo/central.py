"""The sample central: it feeds a station over its socket, and keeps what it sent."""

import threading
import time
from pathlib import Path
from typing import Any

import cbor2

from station.client import Client
from station.protocol.replies import Ack
from tools.demo import sample


def feed(address: str, seconds: float, log_path: Path, stop: threading.Event) -> None:
    with Client(address) as client, log_path.open("wb") as log:

        def send(number: int, kind: str, key: str, items: list[dict[str, Any]]) -> None:
            message = {"type": kind, "seq": number, "time": time.time(), key: items}
            cbor2.dump(message, log)
            client.submit(message)
            reply = client.reply(timeout_s=10)
            if not isinstance(reply, Ack) or reply.rejected:
                raise RuntimeError(f"the station did not take the sample: {reply}")

        send(0, "fisb", "products", sample.weather(time.time()))
        send(1, "service_status", "clients", sample.clients())
        sector_s = sample.SWEEP_S / sample.SECTORS
        for sector in range(round(seconds / sector_s)):
            send(2 + sector, "tracks", "tracks", list(sample.sector(sector, time.time())))
            if stop.wait(sector_s):
                break
