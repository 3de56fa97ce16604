"""The bursts of one link, in order of arrival."""

from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from drivers.radio.fpga.protocol import INDEX_BITS

# `write` appends `byte`, which is the `first` of a burst or not. `discard` forgets all that was
# written since the last commit. `overflowed` says that some of that did not fit.
WRITER = wiring.Signature(
    {"write": Out(1), "byte": Out(8), "first": Out(1), "discard": Out(1), "overflowed": In(1)}
)

# While a burst is `present`, `byte` is the one at `offset` in it, one tick later. It is `flushed`
# if it must not start. `release` removes it, given its `size`.
READER = wiring.Signature(
    {
        "present": In(1),
        "flushed": In(1),
        "offset": Out(10),
        "byte": In(8),
        "release": Out(1),
        "size": Out(10),
    }
)


class BurstQueue(wiring.Component):
    """A ring of bytes whose reader sees nothing until it has been committed.

    Ports:
        writer, reader: see `WRITER` and `READER`.
        commit: keep what was written.
        flush: mark every burst committed before this tick as flushed.
        accepted: how many bursts have been committed.
        free_bytes: the room for more.
    """

    writer: In(WRITER)
    reader: In(READER)
    commit: In(1)
    flush: In(1)
    accepted: Out(INDEX_BITS)
    free_bytes: Out(16)

    def __init__(self, size_bytes: int) -> None:
        super().__init__()
        self._size_bytes = size_bytes

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = memory.Memory(shape=8, depth=self._size_bytes, init=[])
        write, read = ring.write_port(), ring.read_port()

        # One bit more than an address tells a full ring from an empty one.
        width = exact_log2(self._size_bytes) + 1
        oldest, committed, written = Signal(width), Signal(width), Signal(width)
        bursts_written = Signal(INDEX_BITS)
        full = (written - oldest)[width - 1]
        m.d.comb += [
            write.addr.eq(written),
            write.data.eq(self.writer.byte),
            write.en.eq(self.writer.write & ~full),
            self.free_bytes.eq(self._size_bytes - (committed - oldest)[:width]),
        ]
        with m.If(self.commit):
            m.d.sync += [committed.eq(written), self.accepted.eq(bursts_written)]
        with m.Elif(self.writer.discard):
            m.d.sync += [written.eq(committed), bursts_written.eq(self.accepted)]
            m.d.sync += self.writer.overflowed.eq(0)
        with m.Elif(self.writer.write & full):
            m.d.sync += self.writer.overflowed.eq(1)
        with m.Elif(self.writer.write):
            m.d.sync += [
                written.eq(written + 1),
                bursts_written.eq(bursts_written + self.writer.first),
            ]

        m.d.comb += [
            self.reader.present.eq(oldest != committed),
            read.addr.eq(oldest + self.reader.offset),
            self.reader.byte.eq(read.data),
        ]
        with m.If(self.reader.release):
            m.d.sync += oldest.eq(oldest + self.reader.size)

        flushed_up_to = Signal(width)
        with m.If(self.flush):
            m.d.sync += [self.reader.flushed.eq(1), flushed_up_to.eq(committed)]
        with m.Elif(oldest == flushed_up_to):
            m.d.sync += self.reader.flushed.eq(0)
        return m
