"""From opening the port to being on the air: the real driver and loop, on a simulated clock."""

from random import Random
from types import SimpleNamespace

import pytest

from drivers.clock import SimulatedClock
from drivers.gnss import GnssSettings, serial
from drivers.gnss.fix_validation import OFFSET_DENIED, FixValidator
from drivers.gnss.protocols import protocol_of
from drivers.simulation import Simulation
from firmware.timing import TimeSettings
from firmware.units import MILLISECOND, SECOND
from station.broadcast.loop_runner import LoopRunner
from tests.drivers.gnss.receiver import rmc, sentence
from tests.drivers.gnss.ublox import FACTORY_MESSAGES, Ublox, as_heard
from tests.rig import START_S, settings

pytestmark = pytest.mark.slow
RATES = (4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600)
STEP_NS = 50 * MILLISECOND


class Station:
    """It stands in for the driver's thread, and reads the port at each tick."""

    def __init__(self, port, clock, **table):
        self.aired_s, self.problem, self.reasons = [], None, []
        self._clock = clock
        gnss = GnssSettings(**table)
        self.source = serial.SerialSource(port.path, gnss.baud, gnss.configure)
        self._validator = FixValidator(gnss)
        devices = Simulation(clock, latitude=0, longitude=0, seed=1, on_air=self._note)
        self._runner = LoopRunner(settings(), TimeSettings(), devices.radio, self, seed=1)

    def _note(self, _, time_ns):
        self.aired_s.append(time_ns / SECOND - START_S)

    def poll(self):
        for fix in self.source.read():
            denied = self.source.offset_denied
            judged, self.problem = self._validator.judge(fix, self._clock.now_ns(), denied)
            yield judged

    def run(self, receiver, seconds, until_on_air=False):
        for _ in range(seconds * SECOND // STEP_NS):
            self._clock.sleep_until(self._clock.now_ns() + STEP_NS)
            receiver.run_to(self._clock.now_ns() / SECOND)
            fixes = list(self.poll())
            self._runner.gnss = SimpleNamespace(poll=fixes.copy)
            self._runner.tick()
            self.reasons.append(self._runner.loop.timekeeper.reason)
            if (utc_ns := self._runner.loop.utc_ns) is not None:
                assert abs(utc_ns - self._clock.now_ns()) < MILLISECOND
            if until_on_air and self.aired_s:
                break
        return self


@pytest.fixture
def start(port, monkeypatch):
    clock = SimulatedClock(START_S * SECOND + 7 * MILLISECOND)
    monkeypatch.setattr(serial, "time", SimpleNamespace(monotonic=lambda: clock.now_ns() / SECOND))
    monkeypatch.setattr(serial, "_WAIT_S", 0)
    stations = []
    yield lambda **table: stations.append(Station(port, clock, **table)) or stations[-1]
    for station in stations:
        station.source.close()


def sending(port, lines, baud=9600, at_s=0.1):
    """A receiver that takes no orders, and sends `lines(second)` that far into each second."""
    receiver = Ublox(port, baud, on=(), rx_wired=False)

    def run_to(now_s):
        if 0 <= (now_s - at_s) % 1 < STEP_NS / SECOND:
            receiver.add(lines(int(now_s - at_s) - START_S))
        receiver.run_to(now_s)

    return SimpleNamespace(run_to=run_to)


@pytest.mark.parametrize(
    ("baud", "generation", "traits"),
    [
        (4800, 8, {"on": ("RMC", "GGA")}),
        *((baud, 8, {}) for baud in RATES[1:]),
        (9600, 6, {}),
        (38_400, 6, {"on": ()}),
        (9600, 10, {}),
        (115_200, 10, {"port_name": "UART2"}),
        (921_600, 10, {"on": (), "port_name": "UART2"}),
    ],
)
def test_a_u_blox_as_it_comes_puts_the_station_on_the_air_in_30_s(
    port, start, baud, generation, traits
):
    receiver = Ublox(port, baud, generation, **traits)
    assert start().run(receiver, 30, until_on_air=True).aired_s
    assert {"NAV-TIMEUTC", "TIM-TP"} <= receiver.on
    assert {each.identity for each in receiver.received} <= {
        *("NAV-TIMELS", "NAV-STATUS", "CFG-MSG", "CFG-VALSET")
    }


@pytest.mark.parametrize("generation", [6, 8, 10])
def test_it_is_silent_while_the_offset_is_the_firmwares_however_long_it_has_waited(
    port, start, generation
):
    receiver = Ublox(port, 38_400, generation, offset_at_s=START_S + 35)
    station = start(utc_wait_s=5).run(receiver, 34)
    assert (station.aired_s, station.problem) == ([], OFFSET_DENIED)
    assert 35 < station.run(receiver, 12).aired_s[0] < 45


def test_nothing_more_is_sent_once_the_messages_come_and_a_restart_is_set_up_again(port, start):
    receiver = Ublox(port, 115_200)
    station = start().run(receiver, 10)
    receiver.received.clear()
    station.run(receiver, 30)
    assert not receiver.received
    receiver.on = set(FACTORY_MESSAGES)
    station.run(receiver, 5)
    assert "NAV-TIMELS" in receiver.on
    receiver.on, receiver.baud = set(FACTORY_MESSAGES), 9600
    station.run(receiver, 18)
    assert "NAV-TIMELS" in receiver.on


def test_labels_that_queue_on_a_full_line_are_not_used(port, start):
    station = start(utc_wait_s=0).run(Ublox(port, 9600, rx_wired=False), 40)
    assert not station.aired_s
    assert "never idle" in station.source.silence


def test_with_configure_off_the_rate_is_found_and_nothing_is_written(port, start):
    receiver = Ublox(port, 38_400)
    station = start(configure=False).run(receiver, 20)
    assert (receiver.received, station.aired_s) == ([], [])
    assert "utc_wait_s" in station.problem


@pytest.mark.parametrize(("fraction", "at_s"), [("799", 0.85), ("799", 1.3), ("300", 0.9)])
def test_a_solution_between_pulses_labels_the_right_one_whichever_it_follows(
    port, start, fraction, at_s
):
    def lines(second):  # the simulation starts at 15:06:40
        return rmc(f"15{6 + (40 + second) // 60:02}{(40 + second) % 60:02}.{fraction}", "150625")

    station = start(utc_wait_s=0).run(sending(port, lines, at_s=at_s), 25)
    assert station.aired_s
    assert "no word from the GNSS receiver" not in station.reasons[60:]


@pytest.mark.parametrize(
    ("data", "baud", "cause"),
    [
        (b"", 9600, "nothing comes from"),
        (rmc(), 1200, "nothing known at any rate"),
        (sentence("GPGSV,1,1,00"), 4800, "at 4800 baud, sends NMEA but no usable RMC"),
        (rmc()[:-5] + b"\r\n", 9600, "without checksums"),
        (bytes.fromhex("a0a200020b92009db0b3"), 57_600, "at 57600 baud, speaks SiRF binary"),
        (bytes.fromhex("b56201040000051000"), 9600, "wire its RX pin"),
    ],
    ids=["nothing", "noise", "no RMC", "no checksum", "SiRF", "UBX"],
)
def test_a_receiver_that_gives_no_time_has_its_cause_named(port, start, data, baud, cause):
    assert cause in start().run(sending(port, lambda _: data, baud), 14).source.silence


def test_bytes_at_the_wrong_rate_are_taken_for_no_protocol():
    rng = Random(1)
    data = b"".join(rmc(f"12{n:02}{rng.randrange(60):02}.00") for n in range(6))
    garbled = [as_heard(data, sent, heard) for sent in RATES for heard in RATES if sent != heard]
    assert not any(map(protocol_of, [*garbled, *(rng.randbytes(2000) for _ in range(50))]))
