import errno
import socket
from contextlib import closing

import pytest
from msgspec.structs import replace

from firmware.link import Link
from firmware.maintenance.records import Function, Level, Mode, ModeReport, Parameter
from firmware.settings import SettingError
from firmware.timing import TimeState
from firmware.units import SECOND
from station.common.address import Address
from station.maintenance.asterix_reporter import AsterixReporter, AsterixSettings, UdpSink
from station.protocol.notices import CentralStatus, ReceiverStatus
from tests.firmware.asterix import test_cat021, test_cat033
from tests.firmware.asterix.decoders import by_libasterix, each_decoder
from tests.rig import Rig, product, track

NOON_NS = (20_000 * 86_400 + 43_200) * SECOND
SERVICES = {  # identification and type
    (Function.ADSB, Link.ES): (1, 2),
    (Function.ADSB, Link.UAT): (2, 3),
    (Function.TISB, Link.ES): (3, 5),
    (Function.TISB, Link.UAT): (4, 6),
    (Function.ADSR, Link.ES): (5, 5),
    (Function.ADSR, Link.UAT): (6, 6),
    (Function.FISB, Link.UAT): (7, 7),
}
TOO_OLD, NOT_CONVERTED, RECEIVED, TRANSMITTED = 1, 2, 3, 4


@pytest.fixture(scope="module")
def well():
    return replace(Rig().status(), modes=modes(Mode.ONLINE))


def modes(mode, chosen=Mode.ONLINE):
    return [ModeReport(function=f, link=link, mode=mode, chosen=chosen) for f, link in SERVICES]


def parameter(name, level):
    return Parameter(name=name, level=level, reading="")


def receiver(link, messages, discarded=0, source="soapy"):
    return ReceiverStatus(
        link=link, source=source, messages=messages, discarded=discarded, gaps=0, problem=None
    )


def central(connected=(), unpublished=0):
    return CentralStatus(
        listening=None,
        connected=list(connected),
        refusals={},
        resends=0,
        unpublished=unpublished,
        certificate_expires=None,
    )


def reported(decode, report_type, *statuses):
    blocks = []
    reporter = AsterixReporter(AsterixSettings(sac=7, sic=200), blocks.append)
    for status in statuses:
        reporter.service_status(status, NOON_NS + SECOND // 4)
    records = decode(blocks)
    assert {(r["010/SAC"], r["010/SIC"], r["070"]) for r in records} == {(7, 200, 43_200.25)}
    return [record for record in records if record["000"] == report_type]


def counts(records, service):
    assert {ref for record in records for ref in record["120/REF"]} == {1}  # since the last report
    return [
        dict(zip(record["120/TYPE"], record["120/CV"], strict=True))
        for record in records
        if (record["015/SID"], record["015/STYP"]) == SERVICES[service]
    ]


@pytest.mark.slow
@each_decoder
def test_the_ground_station_report_flags_each_condition(decode, well):
    cases = [
        (well, ""),
        (replace(well, modes=modes(Mode.DEGRADED)), ""),
        (replace(well, modes=modes(Mode.OFFLINE)), "NOGO"),
        (replace(well, modes=[*well.modes[1:], modes(Mode.TEST)[0]]), "NOGO"),
        (replace(well, clock=replace(well.clock, state=TimeState.HOLDOVER)), ""),
        (replace(well, clock=replace(well.clock, state=TimeState.LOST)), "NOGO TSV"),
        (replace(well, parameters=[parameter("loop", Level.ALERT)]), "ODP"),
        (replace(well, parameters=[parameter("loop", Level.NORMAL)]), ""),
        (replace(well, parameters=[parameter("disk", Level.ALERT)]), ""),
        (replace(well, central=central(["a"], unpublished=3)), "OXT MSC"),
        (replace(well, central=central(unpublished=3)), ""),
    ]
    records = reported(decode, 1, *(status for status, _ in cases))
    flags = ("NOGO", "ODP", "OXT", "MSC", "TSV", "SPO", "RN")
    raised = [" ".join(flag for flag in flags if record[f"100/{flag}"]) for record in records]
    assert raised == [expected for _, expected in cases]
    assert {record["100/GSSP"] for record in records} == {5}


@pytest.mark.slow
@each_decoder
def test_every_mode_of_every_service_is_reported(decode, well):
    cases = [  # failed 1, disabled 2, degraded 3, normal 4, initialisation 5
        (modes(Mode.ONLINE), 4),
        (modes(Mode.DEGRADED), 3),
        (modes(Mode.OFFLINE), 1),
        (modes(Mode.OFFLINE, Mode.OFFLINE), 2),
        (modes(Mode.TEST, Mode.TEST), 5),
        (modes(Mode.NOT_OFFERED), 2),
    ]
    records = reported(decode, 2, *(replace(well, modes=each) for each, _ in cases))
    assert [(r["015/SID"], r["015/STYP"], r["110/STAT"]) for r in records] == [
        (*service, status) for _, status in cases for service in SERVICES.values()
    ]
    assert {(r["101/RP"], r["101/SC"], r["101/SSRP"]) for r in records} == {(0, 0, 5)}


@pytest.mark.slow
def test_the_special_field_tells_all_five_modes_apart(well):
    order = (Mode.ONLINE, Mode.DEGRADED, Mode.OFFLINE, Mode.TEST, Mode.NOT_OFFERED)
    records = reported(by_libasterix, 2, *(replace(well, modes=modes(m)[:1]) for m in order))
    assert [record["SP"] for record in records] == [bytes([1, code]) for code in range(1, 6)]


@pytest.mark.slow
def test_the_special_field_names_each_parameter_with_its_state_for_as_long_as_it_lasts(well):
    levels = {"gnss": Level.NORMAL, "disk": Level.ALERT, "radio": Level.ALARM}
    status = replace(well, parameters=[parameter(*each) for each in levels.items()])
    records = reported(by_libasterix, 1, status, status)
    assert [record["SP"] for record in records] == [b"\x01\x04gnss\x44disk\x85radio"] * 2


@pytest.mark.slow
def test_parameters_that_overflow_the_special_field_go_in_further_reports(well):
    names = [f"parameter_{number:02}" for number in range(50)]
    status = replace(well, parameters=[parameter(name, Level.ALARM) for name in names])
    records = reported(by_libasterix, 1, status)
    assert b"".join(r["SP"][1:] for r in records) == b"".join(b"\x8c" + n.encode() for n in names)


@pytest.mark.slow
@each_decoder
def test_counts_are_of_what_went_on_the_air_since_the_last_report(decode):
    rig = Rig()
    rig.send_tracks(*(track(address, links=["uat"]) for address in (1, 2, 3)))
    rig.send_products(product("metar", 100))
    first = rig.run(2).status()
    rig.send_tracks(track(4, rig.now_s, links=["uat"]))
    rig.send_tracks(track(5, rig.now_s, links=["uat"]), time=rig.now_s - 2)
    second = rig.run(2).status()
    records = reported(decode, 3, first, second, second)
    assert len(rig.uat_traffic()) == 4
    assert counts(records, (Function.TISB, Link.UAT)) == [
        {TRANSMITTED: 3, TOO_OLD: 0},
        {TRANSMITTED: 1, TOO_OLD: 1},
        {TRANSMITTED: 0, TOO_OLD: 0},
    ]
    assert counts(records, (Function.TISB, Link.ES)) == [{TRANSMITTED: 0, TOO_OLD: 0}] * 3
    uplinks = [each[TRANSMITTED] for each in counts(records, (Function.FISB, Link.UAT))]
    assert sum(uplinks) == len(rig.uplinks()) > 0


@pytest.mark.slow
@each_decoder
def test_received_counts_total_a_links_receivers_and_survive_their_restart(decode, well):
    periods = [
        [receiver(Link.UAT, 10, 1), receiver(Link.UAT, 5, 0, "input"), receiver(Link.ES, 900)],
        [],
        [receiver(Link.UAT, 14, 3), receiver(Link.UAT, 2, 0, "input"), receiver(Link.ES, 2**33)],
    ]
    records = reported(decode, 3, *(replace(well, receivers=each) for each in periods))
    assert counts(records, (Function.ADSB, Link.UAT)) == [
        {RECEIVED: 15, NOT_CONVERTED: 1},
        {RECEIVED: 0, NOT_CONVERTED: 0},
        {RECEIVED: 4 + 2, NOT_CONVERTED: 2},
    ]
    es = counts(records, (Function.ADSB, Link.ES))
    assert [each[RECEIVED] for each in es] == [900, 0, 2**32 - 1]


@pytest.mark.slow
def test_targets_carry_the_stations_no_go(well):
    blocks = []
    reporter = AsterixReporter(AsterixSettings(), blocks.append)
    for status in (replace(well, modes=modes(Mode.TEST)), well):
        reporter.service_status(status, NOON_NS)
        reporter.adsb([test_cat021.report()])
    assert [r.get("040/NOGO") for r in by_libasterix(blocks) if "080" in r] == [1, None]


def test_the_settings_turn_off_cat_021_and_fill_in_cat_033():
    blocks = []
    settings = AsterixSettings(cat021=False, service_volume=0x0102, cat033_version_status=1)
    reporter = AsterixReporter(settings, blocks.append)
    reporter.adsb([test_cat021.report()])
    reporter.test_report(test_cat033.report())
    assert [(block[0], block[6:9]) for block in blocks] == [(33, b"\x01\x02\x23")]


@pytest.fixture
def monitors():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as first,
        socket.socket(type=socket.SOCK_DGRAM) as second,
    ):
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
            each.settimeout(60)
        yield first, second


def sink_to(monitors):
    send_to = tuple(Address(*monitor.getsockname()) for monitor in monitors)
    return closing(UdpSink(AsterixSettings(send_to=send_to)))


def test_each_monitor_gets_each_block_as_a_datagram(monitors):
    with sink_to(monitors) as sink:
        sink(b"one")
        sink(b"two")
    sink(b"after closing")
    assert [each.recv(99) for each in monitors for _ in range(2)] == [b"one", b"two"] * 2


def test_a_route_that_fails_is_a_problem_and_spares_the_others(monitors, monkeypatch):
    send = socket.socket.sendto

    def first_is_unreachable(outlet, block, place):
        if place == monitors[0].getsockname():
            raise OSError(errno.ENETUNREACH, "Network is unreachable")
        return send(outlet, block, place)

    with sink_to(monitors) as sink:
        with monkeypatch.context() as patch:
            patch.setattr(socket.socket, "sendto", first_is_unreachable)
            sink(b"one")
        assert sink.problem.endswith(f"{monitors[0].getsockname()[1]}: Network is unreachable")
        sink(b"two")
        assert sink.problem is None
    assert [each.recv(99) for each in monitors] == [b"two", b"one"]


def test_a_name_that_does_not_resolve_is_a_wrong_setting(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(SettingError, match="send_to: monitor:8600: Name or service not known"):
        UdpSink(AsterixSettings(send_to=(Address("monitor", 8600),)))


@pytest.mark.parametrize(("ports", "cause"), [([0], "port 0"), ([8600, 8600], "twice")])
def test_addresses_that_make_no_sense_are_refused(ports, cause):
    with pytest.raises(SettingError, match=cause):
        AsterixSettings(send_to=tuple(map(Address.parse, ports)))
