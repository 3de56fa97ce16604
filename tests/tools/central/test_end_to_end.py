"""From the central's inputs to the air, on a simulated clock."""

import math

import pytest

from firmware.es import squitter
from firmware.fisb import codec
from firmware.geodesy import ecef_m
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.uat.traffic import Qualifier
from firmware.uat.uplink import Uplink
from firmware.units import SECOND
from station.replay.iq_writer import IqWriter
from tests.rig import START_S
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tests.tools.central.traffic.sky import place
from tools.central.scenario.avionics import messages_of
from tools.central.scenario.flights import Scenario
from tools.central.surveillance.sensors.simulated import SimulatedRadar

CLIENT, TARGET = 0xC00001, 0xA00001
RADAR_TOML = f"""
[[sensors.radars]]
name = "MEM"
sac = 1
sic = 2
latitude = {LATITUDE}
longitude = {LONGITUDE}
"""


def flight(address, north_nm, east_nm, **keys):
    """It flies north, for longer than any test."""
    route = [[*place(north_nm + n, east_nm, (LATITUDE, LONGITUDE)).values(), 5000] for n in (0, 30)]
    keys = {"address": f"{address:06X}", "route": route, **keys}
    return "[[aircraft]]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())


def scenario(folder, *flights):
    (folder / "flights.toml").write_text("".join(flights))
    return Scenario(folder / "flights.toml", START_S)


def speaking(chain, sky, numbers):
    """Each second, the station's receiver hears these aircraft."""

    def speak(now_s):
        if round(now_s * 10) % 10 == 0:
            chain.hear(*(each for r in sky.reports(numbers, now_s) for each in messages_of(r)))

    return speak


def miss_m(state, sky, number, time_s):
    (truth,) = sky.truth([number], START_S + time_s)
    return math.dist(ecef_m(state.lat, state.lon), ecef_m(truth["lat"], truth["lon"]))


@pytest.mark.slow
def test_a_metar_dropped_in_the_folder_is_in_the_signal_within_10_s(tmp_path):
    """E216"""
    folder = tmp_path / "weather"
    folder.mkdir()
    (folder / "airports.csv").write_text("ident,latitude_deg,longitude_deg\nKMEM,35.04,-89.98\n")
    chain = Chain(tmp_path, '[weather]\nfolder = "weather"\nexpected = []\n').run(3)
    metar = "METAR KMEM 151454Z 19012G18KT 10SM FEW045 BKN250 24/16 A2998"
    (folder / "metars.txt").write_text(metar + "\n")
    chain.run(10)

    writer = IqWriter(tmp_path, Link.UAT, 3 * SECOND)
    for burst in chain.rig.aired:
        if burst.link == "uat" and burst.s > 3:
            writer.add(burst.payload, burst.ns)
    writer.finish(13 * SECOND)
    writer.close()
    receiver = new_receiver(Link.UAT, SampleFormat.CU8, None)
    heard = receiver.feed((tmp_path / "uat.sigmf-data").read_bytes()) + receiver.finish()
    frames = [frame for each in heard for frame in Uplink.from_bytes(each.payload).frames]
    assert any(metar in repr(codec.decode(each.data)) for each in frames if each.frame_type == 0)
    assert chain.complaints == []


@pytest.mark.parametrize(("client_east_nm", "relayed"), [(5, True), (20, False)])
@pytest.mark.slow
def test_a_1090_aircraft_is_relayed_on_uat_only_for_a_client_nearby(
    tmp_path, client_east_nm, relayed
):
    sky = scenario(
        tmp_path,
        flight(CLIENT, 0, client_east_nm, adsb_out=["uat"], adsb_in=["uat"]),
        flight(TARGET, 0, 0, adsb_out=["1090"], callsign="N12AB"),
    )
    chain = Chain(tmp_path)
    aired = chain.run(8, speaking(chain, sky, [0, 1])).uat_traffic()
    assert len(aired) >= 6 if relayed else aired == []
    assert chain.rig.squitters() == []
    for time_s, message in aired:
        assert (message.header.address, message.header.qualifier) == (
            TARGET,
            Qualifier.RELAYED_ICAO,
        )
        assert (message.mode_status.identity.callsign, message.mode_status.nacp) == ("N12AB", 9)
        assert miss_m(message.state, sky, 1, math.floor(time_s)) < 10
    counts = chain.rig.status().counts["uat"]
    assert bool(counts.get("adsr", {}).get("sent")) == relayed


@pytest.mark.slow
@pytest.mark.parametrize("link", ["uat", "1090"])
def test_radar_plots_become_tisb_within_the_limit_until_the_aircraft_sends_adsb(tmp_path, link):
    """E032, E152, E158, E161"""
    sky = scenario(
        tmp_path,
        flight(CLIENT, 0, 12, adsb_out=[link], adsb_in=[link], code="4001", transponder="mode_c"),
        flight(TARGET, 1, 16, adsb_out=[link], code="4002", transponder="mode_c"),
    )
    chain = Chain(tmp_path, RADAR_TOML)
    radar, plotted_s = SimulatedRadar(chain.config.sensors.radars[0], START_S), []

    def world(talkers):
        def step(now_s):
            speaking(chain, sky, talkers)(now_s)
            for datagram in radar.turn(sky.truth([0, 1], now_s), now_s):
                chain.central.surveillance.take(datagram, now_s)
                plotted_s.extend([now_s - START_S] * (datagram[0] == 48))

        return step

    def tisb_s():
        if link == "uat":
            return [each.s for each in chain.rig.uat_traffic()]
        decoded = ((each.s, squitter.decode(each.payload)) for each in chain.rig.squitters())
        return [s for s, message in decoded if isinstance(message, squitter.Squitter)]

    chain.run(50, world([0]))
    assert len({s // 4.8 for s in tisb_s()}) >= 6
    assert all(any(0 < s - plot_s < 1.5 for plot_s in plotted_s) for s in tisb_s())
    for time_s, message in chain.uat_traffic():
        assert message.header.qualifier == Qualifier.TISB_TRACK
        assert miss_m(message.state, sky, 1, math.floor(time_s)) < 500
    told = [each for message in chain.requests for each in message.get("clients", ())]
    assert {(each["address"], each["link"], each["in_service"]) for each in told} == {
        (CLIENT, link, True)
    }
    other = chain.rig.squitters() if link == "uat" else chain.rig.uat_traffic()
    assert other == []

    chain.run(30, world([0, 1]))
    assert max(tisb_s()) < 50 + 2 * 4.8


def test_the_monitor_gets_a_report_of_each_update_and_each_transmission(tmp_path):
    """E042, E235, E3238, E3239"""
    scenario(
        tmp_path, flight(CLIENT, 0, 0, adsb_out=["uat"], adsb_in=["uat"]), flight(TARGET, 1, 1)
    )
    chain = Chain(tmp_path, '[scenario]\nfile = "flights.toml"\n[monitor]\nto = ["127.0.0.1:9"]\n')
    chain.run(10)
    tracks = [each for message in chain.requests for each in message.get("tracks", ())]
    type_a = len(chain.reported)
    assert type_a >= 4 > len(tracks) >= 2  # the client's own track is reported, and not sent
    sent = {"service": "tisb", "link": "uat", "sent": chain.rig.now_s, "address_type": "icao"}
    last = {"address": TARGET, "time": tracks[-1]["time"] + 1e-6}
    chain.tell({"type": "sent", "tracks": [sent | last, sent | last | {"address": 5}]})
    chain.tell({"type": "sent", "tracks": [sent | last | {"sent": math.nan}]})
    assert len(chain.reported) == type_a + 1
    assert {block[0] for block in chain.reported} == {33}
    assert TARGET.to_bytes(3) in chain.reported[-1]


@pytest.mark.parametrize(("real_radios", "sent"), [("false", False), ("true", True)])
@pytest.mark.slow
def test_a_scenario_reaches_a_real_radio_only_if_allowed(tmp_path, real_radios, sent):
    scenario(
        tmp_path, flight(CLIENT, 0, 0, adsb_out=["uat"], adsb_in=["uat"]), flight(TARGET, 1, 1)
    )
    chain = Chain(tmp_path, f'[scenario]\nfile = "flights.toml"\nreal_radios = {real_radios}\n')
    chain.tell(chain.rig.status().to_wire() | {"simulated": False})
    assert bool(chain.run(8).uat_traffic()) == sent


@pytest.mark.parametrize("change", ["reconnects", "falls silent"])
@pytest.mark.slow
def test_traffic_stops_at_once_for_a_station_that_may_be_real_or_is_silent(tmp_path, change):
    targets = (flight(TARGET + n, 1, n / 10, adsb_out=["1090"]) for n in range(10))
    scenario(tmp_path, flight(CLIENT, 0, 0, adsb_out=["uat"], adsb_in=["uat"]), *targets)
    chain = Chain(tmp_path, '[scenario]\nfile = "flights.toml"\n').run(3.3)
    assert any(message.get("tracks") for message in chain.requests)
    chain.requests.clear()
    if change == "reconnects":
        chain.central.connected("MEM01")
    else:
        chain.tell(chain.rig.status().to_wire() | {"on_air": False})
    assert not any(message.get("tracks") for message in chain.run(3).requests)


def test_a_late_track_is_dropped_and_does_not_spoil_a_fresh_one(tmp_path):
    """E158"""
    own = flight(CLIENT, 0, 0, adsb_out=["uat"], adsb_in=["uat"])
    sky = scenario(tmp_path, own, flight(TARGET, 1, 1), flight(TARGET + 1, 2, 2))
    chain = Chain(tmp_path)
    chain.run(2, speaking(chain, sky, [0]))
    chain.central.received_tracks(sky.truth([1], chain.rig.now_s - 2))
    chain.central.received_tracks(sky.truth([2], chain.rig.now_s))
    assert [each.header.address for _, each in chain.run(2).uat_traffic()] == [TARGET + 1]


def test_a_station_whose_clock_disagrees_is_named(tmp_path, caplog):
    report = {"link": "uat", "address": 1, "lat": 35, "lon": -90, "time": START_S - 11}
    Chain(tmp_path).tell({"type": "adsb", "reports": [report]})
    assert "MEM01: a report's time is -11.0 s from the central's" in caplog.text


@pytest.mark.parametrize(
    "reports", [None, 5, [5], [{"link": "uat"}], [{"lat": math.nan}], [[]] * 20_000]
)
@pytest.mark.slow
def test_a_stations_bad_reports_are_counted_and_harm_nothing(tmp_path, reports):
    chain = Chain(tmp_path)
    chain.tell({"type": "adsb", "reports": reports})
    chain.tell({"type": "status", "on_air": "yes"})
    assert chain.run(1).central.counts["bad reports"] == 1
