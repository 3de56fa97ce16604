"""One link's transmit chain without its modulator: queue, sequencer, key guard and outcome log."""

from amaranth import Module
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from board.gateware.key_guard import KeyGuard
from board.gateware.layouts import QUEUE_STATUS
from board.gateware.outcomes import OUTCOME_READER, OutcomeLog
from board.gateware.queue import WRITER, BurstQueue
from board.gateware.sequencer import MODULATOR, Sequencer
from drivers.radio.fpga.protocol import COUNT_BITS, QUEUE_BYTES, TICKS_PER_US
from firmware.link import Link

# A little over the longest burst (4,283 µs and 120 µs) with the longest lead (50 µs).
_KEY_LIMIT_US = {Link.UAT: 4_500, Link.ES: 200}
# Enough for eight uplinks in adjoining slots.
_CREDIT_US = 100_000


class Transmitter(wiring.Component):
    """Joins a `BurstQueue`, `Sequencer`, `KeyGuard` and `OutcomeLog`, which describe most ports.

    Ports:
        blank: the pin; asynchronous.
        key: the amplifier's pin.
        status: for the reply.
        idle: no burst is queued and the amplifier has had its rest.
    """

    now: In(COUNT_BITS)
    lead_ticks: In(16)
    writer: In(WRITER)
    commit: In(1)
    flush: In(1)
    outcomes: In(OUTCOME_READER)
    modulator: Out(MODULATOR)
    blank: In(1)
    key: Out(1)
    status: Out(QUEUE_STATUS)
    idle: Out(1)

    def __init__(self, link: Link, latency_ticks: int) -> None:
        super().__init__()
        self._link = link
        self._latency_ticks = latency_ticks

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = BurstQueue(QUEUE_BYTES[self._link])
        m.submodules.sequencer = sequencer = Sequencer(self._latency_ticks)
        m.submodules.log = log = OutcomeLog()
        m.submodules.guard = guard = KeyGuard(
            _KEY_LIMIT_US[self._link] * TICKS_PER_US, _CREDIT_US * TICKS_PER_US
        )
        m.submodules.synchroniser = cdc.FFSynchronizer(self.blank, sequencer.blank)

        wiring.connect(m, wiring.flipped(self.writer), queue.writer)
        wiring.connect(m, sequencer.queue, queue.reader)
        wiring.connect(m, sequencer.modulator, wiring.flipped(self.modulator))
        wiring.connect(m, wiring.flipped(self.outcomes), log.reader)
        m.d.comb += [
            queue.commit.eq(self.commit),
            queue.flush.eq(self.flush),
            sequencer.now.eq(self.now),
            sequencer.lead_ticks.eq(self.lead_ticks),
            sequencer.refused.eq(guard.refused),
            guard.request.eq(sequencer.key),
            log.write.eq(sequencer.finished),
            log.outcome.eq(sequencer.outcome),
            self.key.eq(guard.key),
            self.status.accepted.eq(queue.accepted),
            self.status.finished.eq(log.finished),
            self.status.free_bytes.eq(queue.free_bytes),
            self.idle.eq(~queue.reader.present & guard.rested),
        ]
        return m
