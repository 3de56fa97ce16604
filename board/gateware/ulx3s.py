"""The radio on Radiona's ULX3S: its clock and its pins."""

from amaranth import ClockDomain, ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.build import Attrs, Pins, PinsN, Platform, Resource, Subsignal
from amaranth.lib import cdc, io
from amaranth_boards import ulx3s

from board.gateware.core import Core

PLATFORMS = {
    "12F": ulx3s.ULX3S_12F_Platform,
    "25F": ulx3s.ULX3S_25F_Platform,
    "45F": ulx3s.ULX3S_45F_Platform,
    "85F": ulx3s.ULX3S_85F_Platform,
}


def _wire(name: str, pins: str, direction: str, pull: str = "DOWN") -> Subsignal:
    """`3+` is the header pin marked GP3, and `3-` is GN3."""
    return Subsignal(name, Pins(pins, dir=direction, conn=("gpio", 0)), Attrs(PULLMODE=pull))


# Pairs 9 to 13 are left alone: some revisions of the board share them with its ESP32.
RADIO = Resource(
    "radio",
    0,
    _wire("sck", "0+", "i"),
    _wire("copi", "1+", "i"),
    _wire("cipo", "2+", "oe"),
    Subsignal("select", PinsN("3+", dir="i", conn=("gpio", 0)), Attrs(PULLMODE="UP")),
    _wire("pps", "4+", "i"),
    _wire("uat_key", "5+", "o"),
    _wire("uat_blank", "5-", "i"),
    _wire("es_key", "6+", "o"),
    _wire("es_blank", "6-", "i"),
    _wire("es_pulse", "7+", "o"),
    _wire("dac_clock", "17+", "o"),
    _wire("dac_i", " ".join(f"{pair}+" for pair in range(18, 28)), "o"),
    _wire("dac_q", " ".join(f"{pair}-" for pair in range(18, 28)), "o"),
    Attrs(IO_TYPE="LVCMOS33"),
)

# The ESP32 must not see its GPIO0 low. That is L2 up to board v3.0, and F1 from v3.1.
ESP32_STRAPS = Resource(
    "straps", 0, Pins("L2 F1", dir="i"), Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP")
)


class Top(Elaboratable):
    """The `Core`, held in reset and silent whenever the PLL is out of lock."""

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.submodules.core = core = Core()
        locked = _add_clock(m, platform)
        platform.add_resources([RADIO, ESP32_STRAPS])
        _buffer(m, platform.request("straps", dir="-"))
        ports = platform.request("radio", dir="-")
        pins = {name: _buffer(m, port) for name, port in vars(ports).items()}
        m.d.comb += [
            core.spi.select.eq(pins["select"].i),
            core.spi.sck.eq(pins["sck"].i),
            core.spi.copi.eq(pins["copi"].i),
            pins["cipo"].o.eq(core.spi.cipo),
            pins["cipo"].oe.eq(core.spi.select),
            core.pps.eq(pins["pps"].i),
            core.uat_blank.eq(pins["uat_blank"].i),
            core.es_blank.eq(pins["es_blank"].i),
            # A stopped clock would leave the registers as they were, so these do not wait for it.
            pins["uat_key"].o.eq(core.uat_key & locked),
            pins["es_key"].o.eq(core.es_key & locked),
            pins["es_pulse"].o.eq(core.es_pulse & locked),
            pins["dac_clock"].o.eq(core.dac.clock),
            pins["dac_i"].o.eq(core.dac.i),
            pins["dac_q"].o.eq(core.dac.q),
        ]
        lights = (locked, core.host_alive, core.pps, ~core.idle, core.uat_key, core.es_key)
        for number, lit in enumerate(lights):
            m.d.comb += _buffer(m, platform.request("led", number, dir="-")).o.eq(lit)
        return m


def _buffer(m: Module, port: io.PortLike) -> io.Buffer:
    buffer = io.Buffer(port.direction, port)
    m.submodules += buffer
    return buffer


def _add_clock(m: Module, platform: Platform) -> Signal:
    """Double the board's 25 MHz, with the figures of `ecppll -i 25 -o 50`. Return the lock.

    nextpnr works out the clock's constraint from them.
    """
    m.domains.sync = ClockDomain()
    clock, locked = Signal(), Signal()
    m.submodules.pll = Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=1,
        p_CLKFB_DIV=2,
        p_CLKOP_DIV=12,
        p_CLKOP_CPHASE=5,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_RST=0,
        i_STDBY=0,
        i_CLKI=_buffer(m, platform.request("clk25", dir="-")).i,
        i_CLKFB=clock,
        o_CLKOP=clock,
        o_LOCK=locked,
    )
    m.d.comb += ClockSignal().eq(clock)
    m.submodules.reset = cdc.ResetSynchronizer(~locked)
    return locked
