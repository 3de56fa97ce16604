"""UAT: bits to instantaneous frequency, with raised-cosine shaping."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from drivers.radio.fpga.protocol import BIT_PHASE_BITS, BIT_STEP, COUNTER_HZ, TICKS_PER_BIT

PHASE_BITS = 20

_DEVIATION_HZ = 312_500
_ROLL_OFF = 0.5
_TAPS = 6
_STEPS_PER_BIT = 256
# The power ramps up over four bit periods, and is full half a bit before the first bit begins.
_RUN_IN_BITS = 5

CENTRE_TICKS = _RUN_IN_BITS * TICKS_PER_BIT + 3


def _pulse_table() -> list[list[int]]:
    """For each step through a bit, what each of the bits around it adds to the frequency."""
    bits = (np.arange(_STEPS_PER_BIT)[:, None] + 0.5) / _STEPS_PER_BIT + np.arange(_TAPS)
    # A frequency holds for a whole tick, so it is the one for that tick's middle.
    bits += 0.5 / TICKS_PER_BIT - _TAPS / 2
    pulse = np.sinc(bits) * np.cos(np.pi * _ROLL_OFF * bits) / (1 - (2 * _ROLL_OFF * bits) ** 2)
    scaled = pulse * _DEVIATION_HZ / COUNTER_HZ * (1 << PHASE_BITS)
    return [[round(value) for value in row] for row in scaled]


class UatShaper(wiring.Component):
    """Runs from reset, in which it is held between bursts.

    The bit clock is a phase accumulator and not a divider, so that its rate can be trimmed in
    steps of 0.011 ppm without the bit edges jumping by whole ticks (E205).

    Ports:
        trim: `SpiRequest.bit_rate_trim`, in offset binary.
        bits: the whole burst. The first is at its centre `CENTRE_TICKS` after reset.
        frequency: in turns a tick, times 2 ** `PHASE_BITS`.
        finished: the centre of the last bit was over a bit ago.
    """

    trim: In(16)
    bits: In(stream.Signature(1))
    frequency: Out(signed(16))
    finished: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        step = Signal(BIT_PHASE_BITS, reset_less=True)
        bit_phase = Signal(BIT_PHASE_BITS + 1)
        new_bit = bit_phase[-1]
        m.d.sync += step.eq(BIT_STEP - (1 << 15) + self.trim)
        m.d.sync += bit_phase.eq(bit_phase[:-1] + step)

        m.submodules.table = table = memory.Memory(
            shape=data.ArrayLayout(signed(14), _TAPS), depth=_STEPS_PER_BIT, init=_pulse_table()
        )
        row = table.read_port()
        m.d.comb += row.addr.eq(bit_phase[:-1][-len(row.addr) :])

        # The window moves a tick after the phase wraps, which is when the table's row arrives.
        ones, present = Signal(_TAPS), Signal(_TAPS)
        bits_to_wait = Signal(range(_RUN_IN_BITS), init=_RUN_IN_BITS - _TAPS // 2 - 1)
        with m.If(new_bit & (bits_to_wait != 0)):
            m.d.sync += bits_to_wait.eq(bits_to_wait - 1)
        with m.Elif(new_bit):
            m.d.comb += self.bits.ready.eq(1)
            m.d.sync += [
                ones.eq(Cat(self.bits.payload, ones)),
                present.eq(Cat(self.bits.valid, present)),
            ]
        with m.If(present[_TAPS // 2 + 1] & ~present[_TAPS // 2]):
            m.d.sync += self.finished.eq(1)

        terms = [Signal(signed(14), name=f"term_{tap}") for tap in range(_TAPS)]
        for tap, term in enumerate(terms):
            m.d.sync += term.eq(Mux(present[tap], Mux(ones[tap], row.data[tap], -row.data[tap]), 0))
        m.d.sync += self.frequency.eq(sum(terms))
        return m
