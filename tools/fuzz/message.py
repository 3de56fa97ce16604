"""Fuzzes a message body's whole path: CBOR limits, validation, and encoding in the frame loop."""

from collections.abc import Iterator
from typing import Any

import cbor2

from drivers.clock import SimulatedClock
from drivers.simulation import WARM_UP_NS, Simulation
from firmware.loop import TICK_NS
from firmware.site import BroadcastSettings, SiteSettings, UatSettings
from firmware.timing import TimeSettings
from firmware.units import SECOND
from station.backhaul.wire import WireError, frame, parse
from station.broadcast.intake import Intake
from station.broadcast.loop_runner import LoopRunner
from station.common.validation import InvalidError
from station.protocol.replies import Error, Message
from station.protocol.requests import ListInventory, parse_request

_NOW_S = 1_750_000_000  # in a message, this stands for the simulated station's present time
_INPUTS_PER_STATION = 3000
_SITE = SiteSettings(name="FUZZ", latitude=35.0, longitude=-90.0, site_id=1)

_TRACK = {"address": 0xA1B2C3, "address_type": "icao", "time": _NOW_S, "lat": 35.1, "lon": -90.1}
_MOVING = {"altitude_ft": 5000.0, "north_kt": 120.0, "east_kt": -80.0, "vertical_fpm": 640.0}
_QUALITY = {"nic": 7, "nacp": 8, "nacv": 1, "sil": 2, "callsign": "N123AB", "category": "A1"}
_REPORT = {"product_id": 8, "number": 1, "year": 25}
_PRODUCT = {"id": "a", "frames": [b"12345"], "repeat_s": 2.0, "expires": 2e9, "priority": 1}
_BATCHES: list[tuple[str, str, list[Any]]] = [
    ("tracks", "tracks", [_TRACK | _MOVING | _QUALITY]),
    ("tracks", "tracks", [_TRACK | _MOVING | {"service": "adsr", "links": ["1090", "uat"]}]),
    ("tracks", "tracks", [_TRACK | {"on_ground": True, "heading_deg": 9.0, "nic": 10**400}]),
    ("fisb", "products", [_PRODUCT | {"report": _REPORT}, {"id": "b", "frames": [b"x"]}]),
    ("cancel", "ids", ["a"]),
    ("service_status", "clients", [{"address": 1, "link": "uat", "in_service": True}]),
]
SEEDS = [
    cbor2.dumps({"type": kind, "seq": 1, "time": _NOW_S, key: items}, indefinite_containers=endless)
    for kind, key, items in _BATCHES
    for endless in (False, True)
]


def check(data: bytes) -> None:
    answer(data)


def answer(body: bytes) -> Message | None:
    """The station's reply, which must fit in a frame. Nothing but a refusal may be raised."""
    try:
        message = parse(body)
    except WireError:
        return None
    assert cbor2.dumps(message) == cbor2.dumps(cbor2.loads(body))
    intake, now_s = next(_ticks)
    tracks = message.get("tracks")
    for item in [message, *(tracks if isinstance(tracks, list) else [])]:
        if isinstance(item, dict) and item.get("time") == _NOW_S:
            item["time"] = now_s
    reply: Message
    try:
        request = parse_request(message)
    except InvalidError as error:
        reply = Error.about(message, str(error))
    else:
        if isinstance(request, ListInventory):
            return None
        reply = intake.take(request).ack
    frame(reply.to_wire())
    return reply


def _run_stations() -> Iterator[tuple[Intake, float]]:
    """One tick for each message, and now and then a new station, so that queues stay short."""
    while True:
        clock = SimulatedClock(_NOW_S * SECOND - WARM_UP_NS)
        devices = Simulation(clock, latitude=_SITE.latitude, longitude=_SITE.longitude, seed=0)
        settings = BroadcastSettings(site=_SITE, uat=UatSettings(channels=(4, 12, 20)))
        runner = LoopRunner(settings, TimeSettings(), devices.radio, devices.gnss, seed=0)
        for tick in range(-WARM_UP_NS // TICK_NS, _INPUTS_PER_STATION):
            clock.sleep_until(_NOW_S * SECOND + tick * TICK_NS)
            runner.tick()
            if tick >= 0:
                yield Intake(runner), clock.now_ns() / SECOND


_ticks = _run_stations()
