"""The `Radio` that talks to the gateware."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from drivers.radio import RadioError
from drivers.radio.fpga import protocol
from drivers.radio.fpga.bit_rate import BitRateSteering
from drivers.radio.fpga.ledger import Entry, Ledger
from drivers.radio.fpga.protocol import COUNT_BITS, COUNTER_HZ, Kind, Reply, ReplyError, Status
from drivers.radio.fpga.settings import FpgaSettings
from firmware.link import Link
from firmware.radio import Fate, Outcome, RadioReport, TimedBurst
from firmware.uat.framing import frame_bytes

MAX_TRANSFER_BYTES = 4096

_TRANSFERS_PER_CALL = 4
# A burst stamped further ahead than this is a mistake, and would hold up the queue behind it.
_HORIZON_TICKS = 2 * COUNTER_HZ
_COUNT_MASK = (1 << COUNT_BITS) - 1
_KINDS = {
    (Link.ES, 14): Kind.SQUITTER,
    (Link.UAT, 18): Kind.BASIC,
    (Link.UAT, 34): Kind.LONG,
    (Link.UAT, 432): Kind.UPLINK,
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
        self._outcomes: list[Outcome] = []
        self._pulses: list[int] = []
        self._ledgers = {link: Ledger(self._outcomes) for link in (Link.UAT, Link.ES)}
        self._steering = BitRateSteering()
        self._open = False
        self._flush_owed = False
        self._caller_knows_counter = False
        self._resets = 0
        self._count = 0
        self._offset = 0
        self._pulse_index = 0

    def poll(self) -> RadioReport:
        self._converse()
        report = RadioReport(self._count, tuple(self._pulses), tuple(self._outcomes), self._resets)
        self._pulses.clear()
        self._outcomes.clear()
        self._caller_knows_counter = True
        return report

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        for burst in bursts:
            kind = _KINDS.get((burst.link, len(burst.payload)))
            if kind is None or not self._can_time(burst):
                self._outcomes.append(Outcome(burst.serial, Fate.FAILED))
                continue
            data = burst.payload if kind is Kind.SQUITTER else frame_bytes(burst.payload)
            encoded = protocol.encode_burst(kind, burst.count - self._offset & _COUNT_MASK, data)
            self._ledgers[burst.link].add(Entry(burst.serial, burst.count, encoded))
        if any(ledger.needs_transfer for ledger in self._ledgers.values()):
            with suppress(RadioError):
                self._converse()

    def flush(self) -> None:
        for ledger in self._ledgers.values():
            ledger.flush()
        self._flush_owed = True
        self._converse()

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

    def _converse(self) -> None:
        """Make transfers until nothing is left to say, within a few milliseconds."""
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
            self._digest(reply)
            answered = self._open
            if answered and not any(ledger.needs_transfer for ledger in self._ledgers.values()):
                break
        if not answered:
            raise RadioError(f"the FPGA on {self._settings.device}: {cause}")

    def _offer(self, room_bytes: int) -> bytes:
        ledgers = self._ledgers.values()
        bursts = b""
        if not (self._flush_owed or any(ledger.in_doubt for ledger in ledgers)):
            for ledger in ledgers:
                bursts += ledger.offer(room_bytes - len(bursts))
        return bursts

    def _transfer(self, bursts: bytes) -> Reply:
        request = protocol.Request(
            open=not self._open,
            flush=self._flush_owed or not self._open,
            bit_rate_trim=self._steering.trim,
            lead_ticks=self._settings.amplifier_lead_us * protocol.TICKS_PER_US,
            uat_seen=self._ledgers[Link.UAT].seen,
            es_seen=self._ledgers[Link.ES].seen,
        )
        try:
            received = self._spi.xfer2(list(protocol.encode_transfer(request, bursts)))
        except OSError as error:
            raise ReplyError(f"{error.strerror}; look for the cause in the kernel's log") from None
        return protocol.decode_transfer(bytes(received))

    def _digest(self, reply: Reply) -> None:
        status = reply.status
        queues = {Link.UAT: status.uat, Link.ES: status.es}
        self._flush_owed = False
        if not self._open:
            self._open = True
            self._offset = max(0, self._count - status.count)
            self._pulse_index = status.pulses
            for link, ledger in self._ledgers.items():
                ledger.restart(queues[link])
        elif not (status.open and all(self._ledgers[k].agrees_with(q) for k, q in queues.items())):
            self._note_reset()
            return
        self._count += status.count + self._offset - self._count & _COUNT_MASK
        self._collect_pulses(status)
        for link, ledger in self._ledgers.items():
            ledger.settle(queues[link], reply.fates[link], self._count)

    def _note_reset(self) -> None:
        self._resets += 1
        self._open = self._caller_knows_counter = False
        self._pulses.clear()
        self._steering = BitRateSteering()
        for ledger in self._ledgers.values():
            ledger.abandon()

    def _collect_pulses(self, status: Status) -> None:
        new = (status.pulses - self._pulse_index) % (1 << protocol.PULSE_INDEX_BITS)
        self._pulse_index = status.pulses
        for age in reversed(range(min(new, protocol.PULSES_KEPT))):
            latch = status.latches >> age * COUNT_BITS
            count = self._count - (status.count - latch & _COUNT_MASK)
            self._pulses.append(count)
            self._steering.add_pulse(count)
