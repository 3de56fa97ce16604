"""The CRC-32 of zlib and Ethernet."""

import zlib

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

# The CRC of any message that ends in its own CRC.
RESIDUE = zlib.crc32(bytes(4))


class Crc32(wiring.Component):
    """Takes a byte a tick, from reset.

    It works on whole words, which simulates far faster than the single bits of `amaranth.lib.crc`.

    Ports:
        valid, byte: the next byte.
        crc: of the bytes so far, one tick later.
    """

    valid: In(1)
    byte: In(8)
    crc: Out(32)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # One CRC step is linear apart from a constant, so each input bit adds a fixed term.
        constant = zlib.crc32(b"\0")
        following = self.crc[8:] ^ constant
        for place, bit in enumerate(self.crc[:8] ^ self.byte):
            following ^= Mux(bit, zlib.crc32(bytes([1 << place])) ^ constant, 0)
        with m.If(self.valid):
            m.d.sync += self.crc.eq(following)
        return m
