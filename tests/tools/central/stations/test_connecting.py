"""A central and a real station's link: every name connects, and a TLS mismatch is named."""

import os
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest
from msgspec import structs

from firmware.site import name_problem
from station.backhaul import CentralSettings, TlsSettings
from station.client import Client, LinkError, Tls
from station.common.errors import InputError
from station.pki import authority
from station.pki.certificates import name_of, read_certificates
from tests.station.backhaul.rig import ANY_PORT, Station, settings, until
from tests.tools.central.stations.fleet.rig import Server, certificates
from tests.tools.central.stations.fleet.test_transport import Worker, credentials
from tools.central.config import load_config
from tools.central.replay.output import ReplayOutput
from tools.central.stations import direct
from tools.central.stations.certificate_sync import CertificateFolder
from tools.central.stations.fleet.settings import FleetSettings
from tools.central.stations.fleet.transport import NatsTransport
from tools.central.stations.settings import StationEntry

NAMES = ["Memphis Intl", "St. Paul Dwtn.", "a..b", "mem", "MEM", "ca", "CON", "x y" * 21 + " "]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def fleet(tmp_path):
    return certificates(tmp_path / "pki")


def entry(name, address=None):
    return StationEntry(name=name, latitude=35, longitude=-90, address=address)


def issued(fleet, name):
    fleet.authority.issue("station", name, 30, datetime.now(UTC))
    certificate, key = authority.party_paths(fleet.folder, name)
    ca = fleet.folder / "ca.pem"
    return TlsSettings(ca=ca, certificate=certificate, key=key, allowed=("east", "hub"))


def started(stack, chosen, name="MEM01"):
    station = stack.enter_context(closing(Station(chosen, name=name)))
    station.run(station.link.start())
    return station


def connected(worker):
    return {name for name, event in worker.events if event == "connected"}


def test_every_name_is_fed_over_tls_and_gets_its_own_certificate(stack, fleet):
    stations = {name: started(stack, settings(tls=issued(fleet, name)), name) for name in NAMES}
    sites = [entry(name, station.address) for name, station in stations.items()]
    own = credentials(fleet, "east")
    worker = stack.enter_context(closing(Worker(direct.DirectTransport(sites, None, own))))
    until(lambda: connected(worker) == set(NAMES))
    deliveries = CertificateFolder(own).poll(NAMES).values()
    assert len({each.certificates[0] for each in deliveries if not each.problem}) == len(NAMES)
    tls = Tls(*fleet.files("east"), station="Memphis Intl")
    with Client(stations["Memphis Intl"].address, tls) as client:
        assert client.station == "Memphis Intl"


@pytest.mark.slow
def test_every_name_is_fed_through_a_broker(stack, fleet):
    fleet.authority.revoke("MEM01", datetime.now(UTC))  # brokers then know most parties by key
    files = {name: issued(fleet, name) for name in NAMES}
    hub = stack.enter_context(closing(Server(fleet, stations_by_worker={"east": NAMES})))
    for name, tls in files.items():
        started(stack, CentralSettings(brokers=(hub.address,), tls=tls), name)
    brokers = FleetSettings(brokers=(hub.address,))
    transport = NatsTransport(brokers, credentials(fleet, "east"), NAMES, (), "east")
    worker = stack.enter_context(closing(Worker(transport)))
    until(lambda: connected(worker) == set(NAMES))


def test_a_certificate_has_the_name_and_file_that_provisioning_has_always_given(fleet):
    issued(fleet, "Memphis Intl")
    assert name_of(read_certificates(fleet.folder / "Memphis-Intl.pem")[0]) == "Memphis-Intl"


def test_names_that_differ_in_case_get_their_own_files_where_case_is_ignored(fleet, monkeypatch):
    issued(fleet, "MEM")

    def exists(path):
        return path.name.lower() in map(str.lower, os.listdir(path.parent))  # noqa: PTH208

    monkeypatch.setattr(type(fleet.folder), "exists", exists)
    assert issued(fleet, "mem").certificate.name.lower() != "mem.pem"
    for name in ("mem", "MEM"):
        assert name_of(read_certificates(authority.party_paths(fleet.folder, name)[0])[0]) == name


def test_replay_gives_each_name_a_folder_of_its_own(tmp_path):
    names = [*NAMES, "replay.json", "central.log"]
    ReplayOutput(tmp_path, [entry(name) for name in names]).finish({})
    assert len({path.parent.name.lower() for path in tmp_path.glob("*/*.toml")}) == len(names)


@pytest.mark.parametrize(
    ("names", "words"),
    [(["A B", "A-B"], "a space counts as a hyphen"), (["Montréal/Mirabel"], '"Montreal Mirabel"')],
)
def test_a_name_that_cannot_work_is_refused_with_the_reason(tmp_path, names, words):
    entries = (f'[[stations]]\nname="{n}"\nlatitude=1\nlongitude=1\naddress=1\n' for n in names)
    (path := tmp_path / "central.toml").write_text("".join(entries), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_config(path)
    assert name_problem("Montreal Mirabel") is None


@pytest.mark.parametrize("station_dials", [False, True])
@pytest.mark.parametrize("station_has_tls", [False, True])
def test_a_central_says_which_end_lacks_tls(
    stack, fleet, caplog, monkeypatch, station_dials, station_has_tls
):
    waits = station_has_tls and not station_dials
    monkeypatch.setattr(direct, "HANDSHAKE_S", 0.1 if waits else 20)
    own = None if station_has_tls else credentials(fleet, "east")
    chosen = settings(tls=fleet.tls("east") if station_has_tls else None)
    if station_dials:
        transport = direct.DirectTransport([entry("MEM01")], None, own)
        worker = stack.enter_context(closing(Worker(transport)))
        listener = worker._thread.call(direct.Listener, ANY_PORT, transport._enqueue)
        transport._listener = listener
        started(stack, structs.replace(chosen, listen=None, dial=(listener.bound,)))
    else:
        sites = [entry("MEM01", started(stack, chosen).address)]
        stack.enter_context(closing(Worker(direct.DirectTransport(sites, None, own))))
    words = "this central has no [tls]" if station_has_tls else "the station has no [central.tls]"
    until(lambda: words in caplog.text)
    if not waits:
        until(lambda: any("TLS" in r.getMessage() for r in caplog.records if "backhaul" in r.name))


def test_a_client_says_which_end_lacks_tls(stack, fleet):
    with pytest.raises(LinkError, match="does it want TLS"):
        Client(started(stack, settings(tls=fleet.tls("east"))).address, timeout_s=0.1)
    with pytest.raises(LinkError, match="does not speak TLS"):
        Client(started(stack, settings()).address, Tls(*fleet.files("east")))
