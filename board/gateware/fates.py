"""What became of the last bursts of one link."""

from amaranth import Module, Shape
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from drivers.radio.fpga.protocol import FATES_KEPT, INDEX_BITS, FateCode

FATE_READER = wiring.Signature({"index": Out(INDEX_BITS), "fate": In(FateCode)})


class FateLog(wiring.Component):
    """A ring that reading does not disturb, so a damaged reply can be asked for again.

    Ports:
        write, fate: a burst has finished.
        finished: how many have.
        reader: `fate` is that of burst `index`, one tick later.
    """

    write: In(1)
    fate: In(FateCode)
    finished: Out(INDEX_BITS)
    reader: In(FATE_READER)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = memory.Memory(
            shape=Shape.cast(FateCode), depth=FATES_KEPT, init=[]
        )
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [
            write.addr.eq(self.finished),
            write.data.eq(self.fate),
            write.en.eq(self.write),
            read.addr.eq(self.reader.index),
            self.reader.fate.eq(read.data),
        ]
        with m.If(self.write):
            m.d.sync += self.finished.eq(self.finished + 1)
        return m
