"""The log of outcomes (sent, late, flushed, blanked, failed) of one link's latest bursts."""

from amaranth import Module, Shape
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from drivers.radio.fpga.protocol import INDEX_BITS, OUTCOMES_KEPT, OutcomeCode

OUTCOME_READER = wiring.Signature({"index": Out(INDEX_BITS), "outcome": In(OutcomeCode)})


class OutcomeLog(wiring.Component):
    """A ring that reading does not disturb, so a damaged reply can be asked for again.

    Ports:
        write, outcome: a burst has finished.
        finished: how many have.
        reader: `outcome` is the outcome of burst `index`, one tick later.
    """

    write: In(1)
    outcome: In(OutcomeCode)
    finished: Out(INDEX_BITS)
    reader: In(OUTCOME_READER)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = memory.Memory(
            shape=Shape.cast(OutcomeCode), depth=OUTCOMES_KEPT, init=[]
        )
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [
            write.addr.eq(self.finished),
            write.data.eq(self.outcome),
            write.en.eq(self.write),
            read.addr.eq(self.reader.index),
            self.reader.outcome.eq(read.data),
        ]
        with m.If(self.write):
            m.d.sync += self.finished.eq(self.finished + 1)
        return m
