"""Takes each burst from its queue to its modulator at the stamped count, or says why not."""

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from board.gateware.layouts import burst_bytes
from board.gateware.queue import READER
from drivers.radio.fpga.protocol import BURST_HEADER_BYTES, COUNT_BITS, BurstType, OutcomeCode

# A modulator begins a burst of `kind` when `run` rises, takes `bits` until there are no more, and
# then raises `done`. It is at rest whenever `run` is low.
MODULATOR = wiring.Signature(
    {"run": Out(1), "kind": Out(BurstType), "bits": Out(stream.Signature(1)), "done": In(1)}
)

_DF_GROUND_STATION = 18
_HEAD = data.StructLayout({"control": 3, "downlink_format": 5, "count": COUNT_BITS, "kind": 8})


class Sequencer(wiring.Component):
    """A burst starts on its tick, with the amplifier keyed for the whole lead, or not at all.

    `latency_ticks` is the modulator's, from `run` to the burst's reference point.

    Ports:
        now: the count.
        lead_ticks: how long `key` must be high before the modulator runs.
        blank: drop any burst that is due, and cut one that is on the air (E200).
        refused: the `KeyGuard` has denied or cut `key`.
        queue, modulator: see `READER` and `MODULATOR`.
        key: asks for the amplifier.
        finished: one tick for each burst, with its `outcome`.
    """

    now: In(COUNT_BITS)
    lead_ticks: In(16)
    blank: In(1)
    refused: In(1)
    queue: Out(READER)
    modulator: Out(MODULATOR)
    key: Out(1)
    finished: Out(1)
    outcome: Out(OutcomeCode)

    def __init__(self, latency_ticks: int) -> None:
        super().__init__()
        # One tick to work out what remains, and one to change state.
        self._run_at = latency_ticks + 2

    def elaborate(self, platform: object) -> Module:
        m = Module()
        queue, bits = self.queue, self.modulator.bits
        head = Signal(_HEAD)
        position = Signal(13)
        remaining = Signal(signed(COUNT_BITS))
        key_at = Signal(17)
        m.d.sync += [remaining.eq(head.count - self.now), queue.size.eq(burst_bytes(head.kind))]
        m.d.sync += bits.payload.eq(queue.byte.bit_select(~position[:3], 1))
        m.d.comb += [
            queue.offset.eq(position[3:]),
            bits.valid.eq(queue.offset != queue.size),
            self.modulator.kind.eq(head.kind),
        ]
        impersonates = (head.kind == BurstType.SQUITTER) & (
            head.downlink_format != _DF_GROUND_STATION
        )

        def finish_if(condition: object, outcome: OutcomeCode) -> None:
            """If several conditions hold in one state, the last call sets the outcome."""
            with m.If(condition):
                m.d.sync += self.outcome.eq(outcome)
                m.next = "FINISH"

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += key_at.eq(self._run_at + 1 + self.lead_ticks)
                with m.If(queue.present):
                    m.next = "READ"
            with m.State("READ"):
                m.d.sync += [head.eq(Cat(queue.byte, head)), position.eq(position + 8)]
                with m.If(queue.offset == _HEAD.size // 8):
                    m.next = "REWIND"
            with m.State("REWIND"):
                m.d.sync += position.eq(8 * BURST_HEADER_BYTES)
                m.next = "WAIT"
            with m.State("WAIT"):
                with m.If(remaining == key_at):
                    m.next = "LEAD"
                    finish_if(self.blank, OutcomeCode.BLANKED)
                finish_if(remaining < key_at, OutcomeCode.LATE)
                finish_if(queue.flushed, OutcomeCode.FLUSHED)
                finish_if(impersonates, OutcomeCode.FAILED)
            with m.State("LEAD"):
                m.d.comb += self.key.eq(1)
                with m.If(remaining == self._run_at):
                    m.next = "SEND"
                finish_if(self.refused, OutcomeCode.FAILED)
                finish_if(self.blank, OutcomeCode.BLANKED)
                finish_if(queue.flushed, OutcomeCode.FLUSHED)
            with m.State("SEND"):
                m.d.comb += [self.key.eq(1), self.modulator.run.eq(1)]
                with m.If(bits.valid & bits.ready):
                    m.d.sync += position.eq(position + 1)
                finish_if(self.modulator.done, OutcomeCode.SENT)
                finish_if(self.refused, OutcomeCode.FAILED)
                finish_if(self.blank, OutcomeCode.BLANKED)
            with m.State("FINISH"):
                m.d.comb += [self.finished.eq(1), queue.release.eq(1)]
                m.d.sync += position.eq(0)
                m.next = "IDLE"
        return m
