"""The FPGA radio's driver: SPI transfers to the gateware, and trimming of the UAT bit rate."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Protocol

from drivers.radio import RadioError
from drivers.radio.fpga import protocol
from drivers.radio.fpga.in_flight import InFlight, PendingBurst
from drivers.radio.fpga.protocol import (
    BIT_STEP,
    COUNT_BITS,
    COUNTER_HZ,
    BurstType,
    ReplyError,
    SpiReply,
    Status,
)
from drivers.radio.fpga.settings import FpgaSettings
from firmware.link import Link
from firmware.radio import BurstResult, Outcome, RadioReport, TimedBurst
from firmware.uat.framing import frame_bytes

_PPM_TICKS = COUNTER_HZ / 1e6
_MAX_OFFSET_TICKS = 200 * _PPM_TICKS
_MAX_DISAGREEMENT_TICKS = 0.5 * _PPM_TICKS
_MAX_AGE_TICKS = 120 * COUNTER_HZ
_PULSES_KEPT = 8  # two seconds' worth, even with stray edges among them


class BitRateSteering:
    """Trims the UAT bit rate by 1PPS: E205 allows 2 ppm, and no board's crystal is that good.

    The crystal is measured over every two consecutive seconds whose lengths agree.

    A lost, misplaced or stepped pulse makes them disagree, and the last measurement then stands.
    """

    def __init__(self) -> None:
        self.trim = 0
        self._pulses: deque[int] = deque(maxlen=_PULSES_KEPT)
        self._measured_at: int | None = None

    def add_pulse(self, count: int) -> None:
        for first, middle in combinations(self._pulses, 2):
            ticks_per_second = (count - first) / 2
            if (
                abs(ticks_per_second - COUNTER_HZ) <= _MAX_OFFSET_TICKS
                and abs((count - middle) - (middle - first)) <= _MAX_DISAGREEMENT_TICKS
            ):
                self.trim = round(BIT_STEP * (COUNTER_HZ / ticks_per_second - 1))
                self._measured_at = count
        self._pulses.append(count)

    def holds_at(self, count: int) -> bool:
        return self._measured_at is not None and count - self._measured_at <= _MAX_AGE_TICKS


MAX_TRANSFER_BYTES = 4096

_TRANSFERS_PER_CALL = 4
# A burst stamped further ahead than this is a mistake, and would hold up the queue behind it.
_HORIZON_TICKS = 2 * COUNTER_HZ
_COUNT_MASK = (1 << COUNT_BITS) - 1
_KINDS = {
    (Link.ES, 14): BurstType.SQUITTER,
    (Link.UAT, 18): BurstType.BASIC,
    (Link.UAT, 34): BurstType.LONG,
    (Link.UAT, 432): BurstType.UPLINK,
}


class Spi(Protocol):
    """The part of `spidev.SpiDev` that the driver uses."""

    def xfer2(self, values: list[int], /) -> list[int]:
        """Exchange up to 4,096 bytes under one chip select. The list is overwritten."""

    def close(self) -> None: ...


class FpgaRadio:
    """Only `poll` and `flush` raise `RadioError`; `submit` keeps what it could not hand over."""

    counter_hz = COUNTER_HZ
    simulated = False

    def __init__(self, spi: Spi, settings: FpgaSettings) -> None:
        self.links = settings.links
        self.failed_transfers = 0
        self._spi = spi
        self._settings = settings
        self._results: list[BurstResult] = []
        self._pulses: list[int] = []
        self._in_flight = {link: InFlight(self._results) for link in (Link.UAT, Link.ES)}
        self._steering = BitRateSteering()
        self._open = False
        self._flush_pending = False
        self._caller_knows_counter = False
        self._resets = 0
        self._count = 0
        self._offset = 0
        self._pulse_index = 0

    def poll(self) -> RadioReport:
        self._exchange()
        report = RadioReport(self._count, tuple(self._pulses), tuple(self._results), self._resets)
        self._pulses.clear()
        self._results.clear()
        self._caller_knows_counter = True
        return report

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        for burst in bursts:
            kind = _KINDS.get((burst.link, len(burst.payload)))
            if kind is None or not self._can_time(burst):
                self._results.append(BurstResult(burst.serial, Outcome.FAILED))
                continue
            data = burst.payload if kind is BurstType.SQUITTER else frame_bytes(burst.payload)
            encoded = protocol.encode_burst(kind, burst.count - self._offset & _COUNT_MASK, data)
            self._in_flight[burst.link].add(PendingBurst(burst.serial, burst.count, encoded))
        if any(in_flight.needs_transfer for in_flight in self._in_flight.values()):
            with suppress(RadioError):
                self._exchange()

    def flush(self) -> None:
        for in_flight in self._in_flight.values():
            in_flight.flush()
        self._flush_pending = True
        self._exchange()

    def close(self) -> None:
        # If the flush does not arrive, the FPGA flushes by itself when it hears no more.
        with suppress(RadioError):
            self.flush()
        self._spi.close()

    def _can_time(self, burst: TimedBurst) -> bool:
        return (
            self._caller_knows_counter
            and burst.link in self.links
            and burst.count - self._count <= _HORIZON_TICKS
            and (burst.link is Link.ES or self._steering.holds_at(burst.count))
        )

    def _exchange(self) -> None:
        """Make transfers until no burst or outcome is pending, for a few milliseconds at most."""
        room_bytes = MAX_TRANSFER_BYTES - protocol.EMPTY_TRANSFER_BYTES
        answered = False
        cause = "it keeps resetting; check its power supply"
        for _ in range(_TRANSFERS_PER_CALL):
            bursts = self._offer(room_bytes)
            room_bytes -= len(bursts)
            try:
                reply = self._transfer(bursts)
            except ReplyError as error:
                self.failed_transfers += 1
                cause = str(error)
                continue
            self._apply_reply(reply)
            answered = self._open
            if answered and not any(
                in_flight.needs_transfer for in_flight in self._in_flight.values()
            ):
                break
        if not answered:
            raise RadioError(f"the FPGA on {self._settings.device}: {cause}")

    def _offer(self, room_bytes: int) -> bytes:
        links = self._in_flight.values()
        bursts = b""
        if not (self._flush_pending or any(in_flight.in_doubt for in_flight in links)):
            for in_flight in links:
                bursts += in_flight.offer(room_bytes - len(bursts))
        return bursts

    def _transfer(self, bursts: bytes) -> SpiReply:
        request = protocol.SpiRequest(
            open=not self._open,
            flush=self._flush_pending or not self._open,
            bit_rate_trim=self._steering.trim,
            lead_ticks=self._settings.amplifier_lead_us * protocol.TICKS_PER_US,
            uat_seen=self._in_flight[Link.UAT].seen,
            es_seen=self._in_flight[Link.ES].seen,
        )
        try:
            received = self._spi.xfer2(list(protocol.encode_transfer(request, bursts)))
        except OSError as error:
            raise ReplyError(f"{error.strerror}; look for the cause in the kernel's log") from None
        return protocol.decode_transfer(bytes(received))

    def _apply_reply(self, reply: SpiReply) -> None:
        status = reply.status
        queues = {Link.UAT: status.uat, Link.ES: status.es}
        self._flush_pending = False
        if not self._open:
            self._open = True
            self._offset = max(0, self._count - status.count)
            self._pulse_index = status.pulses
            for link, in_flight in self._in_flight.items():
                in_flight.restart(queues[link])
        elif not (
            status.open and all(self._in_flight[k].agrees_with(q) for k, q in queues.items())
        ):
            self._note_reset()
            return
        self._count += status.count + self._offset - self._count & _COUNT_MASK
        self._collect_pulses(status)
        for link, in_flight in self._in_flight.items():
            in_flight.settle(queues[link], reply.outcomes[link], self._count)

    def _note_reset(self) -> None:
        self._resets += 1
        self._open = self._caller_knows_counter = False
        self._pulses.clear()
        self._steering = BitRateSteering()
        for in_flight in self._in_flight.values():
            in_flight.abandon()

    def _collect_pulses(self, status: Status) -> None:
        new = (status.pulses - self._pulse_index) % (1 << protocol.PULSE_INDEX_BITS)
        self._pulse_index = status.pulses
        for age in reversed(range(min(new, protocol.PULSES_KEPT))):
            latch = status.latches >> age * COUNT_BITS
            count = self._count - (status.count - latch & _COUNT_MASK)
            self._pulses.append(count)
            self._steering.add_pulse(count)
