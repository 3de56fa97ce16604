"""Reads a whole input, sorts its messages by kind, and notes how far its times can be trusted."""

import bisect
import itertools
from collections.abc import Iterable, Iterator

from msgspec import Struct, field
from msgspec.structs import replace

from firmware.link import Link
from station.common.errors import InputError
from tools.air import Air, AirMessage, Clock, Form
from tools.air.message import OnError
from tools.verify.standard import bits
from tools.verify.waveform import Probe

MOST_MESSAGES = 2_000_000
MOST_UPLINKS = 100_000  # each takes some 7 kB, once its products are decoded

_SIMULATORS = ("skymast replay", "skymast commission, simulated")
_GROUND_QUALIFIERS = (2, 3, 6)
_GROUND_CONTROL_FIELDS = range(2, 7)
_MODE_S_GENERATOR = 0x1FFF409


class Evidence(Struct, kw_only=True):
    """`cabled` means that the input holds every burst of one station, and no other bursts.

    Lists are in order of time, or of the log's lines. `foreign` holds messages that no ground
    station should send; off the air those come from aircraft, and are only counted. `gaps_ns` are
    the periods that the input is known to lack, with both their starts and their ends in order.
    """

    clock: Clock = Clock.NONE
    cabled: bool = False
    simulated: bool = False
    uplinks: list[AirMessage] = field(default_factory=list)
    traffic: list[AirMessage] = field(default_factory=list)
    squitters: list[AirMessage] = field(default_factory=list)
    foreign: list[AirMessage] = field(default_factory=list)
    aircraft_messages: int = 0
    gaps_ns: list[tuple[int, int]] = field(default_factory=list)
    probes: dict[Link, Probe] = field(default_factory=dict)

    @property
    def on_utc(self) -> bool:
        """Whether a time is the burst's own at the antenna, to within nanoseconds of UTC."""
        return self.clock is Clock.STATED or (self.cabled and self.clock is Clock.SAMPLED)

    @property
    def finely_timed(self) -> bool:
        """Whether the time between two neighbouring bursts is known to a microsecond."""
        return self.clock in (Clock.STATED, Clock.SAMPLED, Clock.RELATIVE)

    @property
    def bursts(self) -> Iterator[AirMessage]:
        return itertools.chain(self.uplinks, self.traffic, self.squitters, self.foreign)

    def has_gap(self, from_ns: int, to_ns: int) -> bool:
        begun = bisect.bisect(self.gaps_ns, to_ns, key=lambda gap: gap[0])
        return begun > 0 and from_ns <= self.gaps_ns[begun - 1][1]

    @property
    def remark_if_stated(self) -> str:
        """The remark for a finding whose slot or MSO is read from the message, and not measured."""
        return "" if self.on_utc else "as the messages state it"

    def why_untimed(self) -> str:
        """Why it is not `on_utc`."""
        return {
            Clock.NONE: "the log has no times",
            Clock.LOGGED: "a log's times are milliseconds off; this needs I/Q",
            Clock.RELATIVE: "the I/Q has no date",
        }.get(self.clock, "the receiver's clock error and distance are unknown (see --cabled)")


def time_of(message: AirMessage) -> int:
    """For evidence that is `finely_timed`, where every burst has one."""
    return message.time_ns or 0


def parity_remainder(squitter: bytes) -> int:
    remainder = int.from_bytes(squitter)
    while (excess := remainder.bit_length() - _MODE_S_GENERATOR.bit_length()) >= 0:
        remainder ^= _MODE_S_GENERATOR << excess
    return remainder


def gather(air: Air, on_error: OnError, *, cabled: bool) -> Evidence:
    replayed = air.form is Form.IQ and all(each.recorder in _SIMULATORS for each in air.signals)
    evidence = Evidence(cabled=cabled or replayed, simulated=replayed)
    streams = [] if air.form is Form.IQ else [air.receptions(on_error)]
    for signal in air.signals:
        probe = evidence.probes[signal.link] = Probe(signal)
        streams.append(probe.receptions(on_error, from_ground))
    room = MOST_MESSAGES
    for stream in streams:
        room -= _sort_into(evidence, itertools.islice(_by_one_clock(stream, air), room + 1))
        if room < 0:
            raise InputError(f"{air.path}: has over {MOST_MESSAGES:,} messages; judge it in parts")
    if len(evidence.uplinks) > MOST_UPLINKS:
        raise InputError(f"{air.path}: has over {MOST_UPLINKS:,} uplinks; judge it in parts")
    gaps_ns = sorted(evidence.gaps_ns)
    evidence.gaps_ns = list(itertools.accumulate(gaps_ns, lambda a, b: (b[0], max(a[1], b[1]))))
    if evidence.finely_timed:
        for bursts in (evidence.uplinks, evidence.traffic, evidence.squitters):
            bursts.sort(key=time_of)
    return evidence


def from_ground(message: AirMessage) -> bool:
    payload = message.payload
    if message.link is Link.UAT:
        return message.is_uplink or bits(payload, 6, 8) in _GROUND_QUALIFIERS
    extended = len(payload) == 14 and bits(payload, 1, 5) == 18
    return extended and bits(payload, 6, 8) in _GROUND_CONTROL_FIELDS


def _by_one_clock(stream: Iterable[AirMessage], air: Air) -> Iterator[AirMessage]:
    """Refuse mixed clocks, and drop estimated and counted times, whose error is unknown."""
    clocks = set()
    for message in stream:
        if message.clock not in (Clock.NONE, Clock.COUNTED):
            clocks.add(message.clock)
        if len(clocks) > 1:
            kinds = " and ".join(sorted(clocks))
            raise InputError(f"{air.path}: has both {kinds} times; judge its files one by one")
        is_guess = message.clock in (Clock.ESTIMATED, Clock.COUNTED)
        yield replace(message, time_ns=None, clock=Clock.NONE) if is_guess else message


def _sort_into(evidence: Evidence, stream: Iterable[AirMessage]) -> int:
    count, last_ns = 0, None
    for message in stream:
        count += 1
        if message.time_ns is not None:
            if message.after_gap and last_ns is not None:
                evidence.gaps_ns.append(
                    (min(last_ns, message.time_ns), max(last_ns, message.time_ns))
                )
            last_ns = message.time_ns
            if evidence.clock is not Clock.RELATIVE:
                evidence.clock = message.clock
        evidence.cabled |= message.clock is Clock.STATED
        if not from_ground(message):
            if evidence.cabled:
                evidence.foreign.append(message)
            else:
                evidence.aircraft_messages += 1
        elif message.link is Link.UAT:
            (evidence.uplinks if message.is_uplink else evidence.traffic).append(message)
        elif message.clock is Clock.STATED or not parity_remainder(message.payload):
            evidence.squitters.append(message)  # in a receiver's log, bad parity is noise
    return count
