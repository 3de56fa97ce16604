"""The central's session with one station: sequence numbers, replies, assurances and status."""

import logging
import math
from collections import Counter
from collections.abc import Callable

import msgspec
from msgspec import Struct

from firmware.maintenance.records import Level
from firmware.schedule.evidence import MAX_LOST_SHARE, TRAFFIC, TRAFFIC_STARTING
from station.common.text import printable
from station.protocol.notices import Counts
from station.protocol.replies import Ack, Error, Inventory
from station.protocol.requests import MAX_BATCH
from tools.central.clock import CentralClock
from tools.central.stations.assurance import RENEW_S, TrafficFlow
from tools.central.stations.certificate_sync import CertificateSync
from tools.central.stations.product_sync import ProductSync
from tools.central.stations.settings import StationEntry
from tools.central.stations.transport import Message
from tools.central.traffic.service import Dispatch
from tools.central.weather.evidence import CLAIM_S

_log = logging.getLogger(__name__)

REPLY_S = 10  # after which a request counts as lost
FAULT_SHOWN_S = 60  # and no more than one fault is logged in this time

_ITEMS_PER_MESSAGE = MAX_BATCH // 5  # so that the fullest items still fit in 1 MiB
_LOSING_S = 15
_MAX_PROBES = 8
_UNKNOWN_TYPE = "type: "  # how a station of release 0.1.0 starts its refusal of an assurance


class FisbStatus(Struct, frozen=True):
    outage: bool = False


class StationStatus(Struct, frozen=True):
    """What the central needs of a `status` message."""

    on_air: bool
    simulated: bool = False
    silent_because: str | None = None
    time: float | None = None
    health: Level = Level.NORMAL
    alerts: list[str] = []
    counts: Counts = {}
    fisb: FisbStatus = FisbStatus()


class StationSession:
    """Its own timers run on the monotonic clock. Each `now_s` is the central's UTC."""

    def __init__(
        self, site: StationEntry, send: Callable[[str, Message], None], clock: CentralClock
    ) -> None:
        self.site, self.name = site, site.name
        self.product_sync = ProductSync(self.warn)
        self.certificate_sync = CertificateSync(self._request, self.warn, clock.monotonic)
        self.connected = False
        self.lost_because: str | None = None
        self.takes_assurance = True  # until it answers that it knows no such message
        self.status: StationStatus | None = None
        self.status_s = -math.inf
        self.counts: Counter[str] = Counter()
        self._send = send
        self._clock = clock
        # Sequence numbers start from the time, so a reply to an earlier run matches no request.
        self._seq = round(clock.now_s() * 1000)
        self._outstanding: tuple[int, float] | None = None  # product sync's seq and send time
        self._probes: dict[int, float] = {}  # each unanswered assurance's seq and send time
        self._answered_probe_s: float | None = None
        self._fault, self._fault_s = "", -math.inf
        self._assured_s = self._warned_s = self._losing_s = -math.inf
        self._assured_kinds = 0
        self._flow = TrafficFlow()
        self._lead_s = 0.0  # the most by which the central's time can be ahead of the station's
        self._tracks = self._rejected_tracks = 0  # since its last status

    @property
    def fault(self) -> str | None:
        """The last thing that went wrong, if that was recent."""
        return self._fault if self._clock.monotonic() - self._fault_s < FAULT_SHOWN_S else None

    @property
    def loses_tracks(self) -> bool:
        return self._clock.monotonic() - self._losing_s < _LOSING_S

    @property
    def _withholds_weather(self) -> bool:
        """Made-up weather goes only to a station that has said that its radio is simulated."""
        weather = self.product_sync.weather
        return bool(
            weather and weather.simulated_only and not (self.status and self.status.simulated)
        )

    @property
    def assurance_is_due(self) -> bool:
        """Also as soon as a further kind of product has been delivered."""
        overdue = self._clock.monotonic() - self._assured_s >= RENEW_S
        return overdue or len(self.product_sync.delivered_s) > self._assured_kinds

    def connect(self) -> None:
        if not self.connected:
            _log.info("%s: connected", self.name)
        self.connected, self.lost_because, self.status = True, None, None
        self.takes_assurance, self._answered_probe_s = True, None
        self._probes.clear()
        self.product_sync.send_notices(False)
        self.certificate_sync.forget()
        self.start_again()

    def disconnect(self, why: str) -> None:
        if self.connected:
            _log.warning("%s: lost: %s", self.name, why)
        self.connected, self.lost_because = False, why

    def start_again(self) -> None:
        """Nothing that was sent is taken to have arrived."""
        self._outstanding, self._assured_s = None, -math.inf
        self.product_sync.forget()
        self.product_sync.delivered_s.clear()
        self._flow.interrupt()
        self._lead_s = 0

    def send_traffic(self, dispatch: Dispatch, now_s: float) -> None:
        self._tracks += len(dispatch.tracks)
        clients = dispatch.clients
        if self._assured_s == -math.inf:  # a station takes "in service" on trust before any claim
            clients = [each for each in clients if not each["in_service"]]
        for kind, key, items, time_s in (
            ("tracks", "tracks", dispatch.tracks, dispatch.received_s),
            ("service_status", "clients", clients, now_s),
        ):
            for start in range(0, len(items), _ITEMS_PER_MESSAGE):
                batch = items[start : start + _ITEMS_PER_MESSAGE]
                self._request({"type": kind, "time": time_s, key: batch})
            self.counts[key] += len(items)

    def send_assurance(self, claims: list[Message], alerts: list[str], now_s: float) -> None:
        """The empty `tracks` says that no other tracks means no traffic, and not a fault."""
        site, sync = self.site, self.product_sync
        self._assured_s, self._assured_kinds = self._clock.monotonic(), len(sync.delivered_s)
        if self.takes_assurance:
            claims = [self._qualified(each) for each in claims]
            message = {"type": "assurance", "time": now_s, "claims": claims, "alerts": alerts}
            message |= {"latitude": site.latitude, "longitude": site.longitude}
            if sync.weather:
                message |= {"tier": site.tier, "scope": sync.weather.scope}
            self._probe(message)
        keep_alive = {"type": "tracks", "time": now_s, "tracks": []}
        (self._request if self.takes_assurance else self._probe)(keep_alive)

    def send_products(self, now_s: float) -> int:
        """Send what product sync has due, and return how many products that was."""
        if self._withholds_weather:
            return 0
        if self._outstanding and self._clock.monotonic() - self._outstanding[1] > REPLY_S:
            self.warn(f"no reply in {REPLY_S} s")
            self._outstanding = None
            self.product_sync.forget()
        if self._outstanding or not (message := self.product_sync.request(now_s)):
            return 0
        self._outstanding = (self._request(message), self._clock.monotonic())
        self.counts["products"] += (products := len(message.get("products", ())))
        return products

    def take_reply(self, message: Message, now_s: float) -> None:
        if self.certificate_sync.take_reply(message):
            return
        seq = message.get("seq")
        awaited = self._outstanding is not None and seq == self._outstanding[0]
        probe_s = self._probes.pop(seq, None) if isinstance(seq, int) else None
        if message["type"] == "ack" and not (
            awaited or probe_s is not None or message.get("rejected")
        ):
            return  # nearly every message is this
        try:
            reply = msgspec.convert(message, Ack | Error | Inventory)
        except msgspec.ValidationError as error:
            self.warn(f"a reply is malformed: {error}")
            return
        if probe_s is not None:
            self._take_probe_reply(reply, probe_s)
        elif isinstance(reply, Error):  # product sync retries its request after REPLY_S
            self.warn(f"refused a message: {reply.reason}")
        elif awaited:
            self._outstanding = None
            self.product_sync.answered(reply, now_s)
        if isinstance(reply, Ack) and reply.rejected and not (probe_s and reply.time is None):
            count, reason = len(reply.rejected), reply.rejected[0].reason
            self.counts["rejected"] += count
            self._rejected_tracks += 0 if awaited or probe_s is not None else count
            self.warn(f"rejected {count} item{'s, the first' * (count > 1)} for: {reason}")

    def take_status(self, message: Message) -> None:
        try:
            status = msgspec.convert(message, StationStatus)
        except msgspec.ValidationError as error:
            self.warn(f"its status is malformed: {error}")
            return
        before = self.status or StationStatus(on_air=True)
        if status.on_air != before.on_air:
            state = "on the air" if status.on_air else f"silent: {status.silent_because}"
            _log.warning("%s: %s", self.name, state)
        if len(status.alerts) > len(before.alerts):
            _log.warning("%s: has alerts: %s", self.name, "; ".join(status.alerts))
        # It sent this after it answered the last probe, which bounds the time from both sides.
        if not self.takes_assurance and status.time and self._answered_probe_s is not None:
            self._measure(status.time, self._answered_probe_s)
        if not status.on_air:
            self._flow.interrupt()
        self.status, self.status_s = status, self._clock.monotonic()
        self._judge_losses(status)
        if self._withholds_weather:
            self.warn("has a real radio, so it gets no sample weather")

    def warn(self, text: str) -> None:
        """Count a fault, and log it unless one was logged within the last minute."""
        self.counts["faults"] += 1
        self._fault, self._fault_s = printable(text, 300), self._clock.monotonic()
        if self._fault_s - self._warned_s >= FAULT_SHOWN_S:
            self._warned_s = self._fault_s
            _log.warning("%s: %s", self.name, text)

    def _qualified(self, claim: Message) -> Message:
        """A slow backhaul can hide an error of the clock, which must not lengthen a claim."""
        if claim["subject"] == TRAFFIC:
            claim = self._flow.qualify(claim, self._delivery_problem(), self._assured_s)
        return claim | {"until": claim["until"] - self._lead_s} if "until" in claim else claim

    def _delivery_problem(self) -> str | None:
        if any(self._clock.monotonic() - sent_s >= RENEW_S for sent_s in self._probes.values()):
            return f"the station's replies take over {RENEW_S} s, or are lost"
        return None if self.status and self.status.on_air else TRAFFIC_STARTING

    def _take_probe_reply(self, reply: Ack | Error | Inventory, sent_s: float) -> None:
        self._answered_probe_s = sent_s
        self._probes = {seq: each for seq, each in self._probes.items() if each > sent_s}
        if isinstance(reply, Ack) and reply.time is not None:
            self._measure(reply.time, sent_s)
            self.product_sync.note_cancellations(reply.cancelled or 0)
        elif isinstance(reply, Error) and not reply.reason.startswith(_UNKNOWN_TYPE):
            self.warn(f"refused a message: {reply.reason}")
        elif isinstance(reply, Error) and self.takes_assurance:
            self.takes_assurance = False
            self.product_sync.send_notices(True)
            _log.warning(
                "%s: takes no assurance, so it may list reports wrongly; update it", self.name
            )

    def _measure(self, station_s: float, after_s: float) -> None:
        if math.isfinite(station_s):
            self._clock.measure(self.name, station_s, after_s)
            self._lead_s = min(max(self._clock.now_s() - station_s, 0), CLAIM_S)

    def _judge_losses(self, status: StationStatus) -> None:
        """The counts in a status are since the one before."""
        shares = [self._rejected_tracks / max(self._tracks, self._rejected_tracks, 1)]
        self._tracks = self._rejected_tracks = 0
        for services in status.counts.values():
            traffic = [services.get(name, {}) for name in ("tisb", "adsr")]
            sent, lost = (sum(x.get(key, 0) for x in traffic) for key in ("sent", "discarded"))
            shares.append(lost / max(sent + lost, 1))
        if status.on_air and max(shares) > MAX_LOST_SHARE:
            self._losing_s = self._clock.monotonic()
            self.warn(f"loses {max(shares):.0%} of its tracks, so its clients are out of service")

    def _probe(self, message: Message) -> None:
        self._probes[self._request(message)] = self._clock.monotonic()
        if len(self._probes) > _MAX_PROBES:
            del self._probes[next(iter(self._probes))]

    def _request(self, message: Message) -> int:
        self._seq += 1
        message["seq"] = self._seq
        self._send(self.name, message)
        return self._seq
