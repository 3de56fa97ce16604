"""What a real nats-server lets each certificate do."""

import signal
from datetime import UTC, datetime

import pytest

from station.common.errors import InputError
from tests.station.backhaul.rig import Fleet, until
from tests.tools.central.stations.fleet.rig import Raw
from tools.central.stations.fleet.broker_config import Cluster, broker_config
from tools.central.stations.fleet.processes import free_address

NOTE = {"type": "status"}


def is_refused(errors):
    return any("Permissions Violation" in each for each in errors)


@pytest.mark.slow
def test_a_station_reads_and_writes_its_own_subjects_and_no_others(hub, raw):
    one, other, worker = raw(hub, "MEM01"), raw(hub, "MEM02"), raw(hub, "west")
    assert not one.subscribe("skymast.to.MEM01.*")
    assert not other.subscribe("skymast.to.MEM02.*")
    for subject in ("skymast.from.*.>", "skymast.tracks.*", "skymast.health.*"):
        assert not worker.subscribe(subject)

    forbidden = ["skymast.to.MEM02.west", "skymast.from.MEM02.adsb", "skymast.tracks.east"]
    forbidden += ["skymast.health.east", "$SYS.REQ.SERVER.PING", "_INBOX.x"]
    for subject in [*forbidden, ">", "skymast.>", "skymast.to.*.*", "skymast.from.MEM02.>"]:
        assert is_refused(one.subscribe(subject)), subject
    for subject in [*forbidden, "skymast.to.MEM01.east", "skymast.from.*.adsb"]:
        assert is_refused(one.publish(subject, NOTE)), subject

    assert not worker.publish("skymast.to.MEM02.west", {"for": "MEM02"})
    assert other.receive() == ("skymast.to.MEM02.west", {"for": "MEM02"})
    assert not one.publish("skymast.from.MEM01.status", NOTE)
    assert worker.receive() == ("skymast.from.MEM01.status", NOTE)
    assert one.messages == other.messages == worker.messages == []


@pytest.mark.slow
def test_a_worker_speaks_only_to_its_own_stations_and_under_its_own_name(hub, raw):
    east = raw(hub, "east")
    assert not east.publish("skymast.to.MEM01.east", NOTE)
    for subject in ("to.MEM02.east", "to.MEM01.west", "tracks.west", "from.MEM01.adsb"):
        assert is_refused(east.publish(f"skymast.{subject}", NOTE)), subject


@pytest.mark.slow
def test_a_stations_certificate_with_a_workers_name_is_no_worker(fleet, hub, raw):
    fleet.authority.issue("station", "east", 1, datetime.now(UTC), ["west"], replace=True)
    assert "Authorization Violation" in raw(hub, "east").errors[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MEM03", "mem01"])
def test_a_station_that_is_not_listed_is_refused(fleet, hub, raw, name):
    fleet.authority.issue("station", name, 1, datetime.now(UTC))
    assert "Authorization Violation" in raw(hub, name).errors[0]


@pytest.mark.slow
def test_a_reload_ends_the_connection_of_a_station_that_is_no_longer_listed(fleet, hub, raw):
    revoked, kept = raw(hub, "MEM01"), raw(hub, "MEM02")
    hub.path.write_text(broker_config({"west": ["MEM02"]}, fleet.folder, "hub", hub.address))
    hub.process.send_signal(signal.SIGHUP)
    until(lambda: hub.says("Reloaded server configuration"))
    assert revoked.publish("skymast.from.MEM01.status", NOTE)[-1] == "closed"
    assert not kept.publish("skymast.from.MEM02.status", NOTE)


@pytest.mark.slow
def test_another_ca_or_no_certificate_is_refused(tmp_path, hub, raw):
    assert raw(hub, None).errors[-1] == "closed"
    stranger = Raw(hub.address, Fleet(tmp_path / "other").context("MEM01"))
    stranger.close()
    assert stranger.errors[-1] == "closed"


@pytest.mark.slow
def test_brokers_in_a_cluster_pass_messages_on(serve, raw):
    one, two = free_address(), free_address()
    hub = serve("hub", Cluster(one, {"spare": two}))
    spare = serve("spare", Cluster(two, {"hub": one}))
    station, worker = raw(hub, "MEM01"), raw(spare, "east")
    worker.subscribe("skymast.from.MEM01.>")

    def has_arrived():
        station.publish("skymast.from.MEM01.status", NOTE)
        worker.publish("skymast.health.east", NOTE)
        return worker.messages

    assert until(has_arrived)[0] == ("skymast.from.MEM01.status", NOTE)


@pytest.mark.slow
def test_a_station_cannot_join_the_cluster(fleet, serve):
    listen = free_address()
    hub = serve("hub", Cluster(listen, {"spare": free_address()}))
    fleet.authority.issue("station", "MEM01", 1, datetime.now(UTC), ["127.0.0.1"], replace=True)
    serve(
        "spare",
        Cluster(free_address(), {"hub": listen}),
        edit=lambda text: text.replace("spare.pem", "MEM01.pem").replace("spare.key", "MEM01.key"),
    )
    until(lambda: hub.says("certificate not pinned"))


def test_a_certificate_of_another_role_is_named(fleet):
    anywhere = free_address()
    with pytest.raises(InputError, match=r"east\.pem is not a broker's certificate"):
        broker_config({}, fleet.folder, "east", anywhere)
    with pytest.raises(InputError, match=r"MEM01\.pem is not a broker's certificate"):
        broker_config({}, fleet.folder, "hub", anywhere, Cluster(anywhere, {"MEM01": anywhere}))
