import asyncio
import gzip
import socket
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from station.common.address import Address
from station.common.errors import InputError
from tests.support import capture, program
from tests.tools.central.surveillance.sensors.support import (
    MIDNIGHT_S,
    NOON_S,
    Rig,
    ipv4,
    pcap,
    pcap_of,
    plot,
    udp,
)
from tools.central.surveillance.sensors import inputs, recordings
from tools.central.surveillance.sensors.command import plots
from tools.central.surveillance.sensors.playback import replayed
from tools.central.surveillance.sensors.recordings import Datagram
from tools.central.surveillance.sensors.settings import SensorSettings

LOOPBACK = "127.0.0.1"
ETHERNET = bytes(12) + b"\x08\x00"


def read(tmp_path, content):
    (path := tmp_path / "radar").write_bytes(content)
    return [each.data for each in recordings.read(path)]


def fed(settings, count, begin=lambda: None):
    """The first `count` datagrams or complaints, each with its time."""

    async def run():
        heard = asyncio.Queue()
        feeding = asyncio.create_task(
            inputs.feed(settings, lambda *each: heard.put_nowait(each), heard.put_nowait)
        )
        for _ in range(3):
            await asyncio.sleep(0)
        begin()
        found = [await asyncio.wait_for(heard.get(), 30) for _ in range(count)]
        assert not feeding.done()
        feeding.cancel()
        return found

    return asyncio.run(run())


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pcapng", "nsecpcap"])
def test_other_forms_of_the_capture_read_the_same(tmp_path, form):
    path, other = capture("radar/cat_034_048.pcap"), tmp_path / "other"
    subprocess.run([program("editcap"), "-F", form, path, other], check=True, capture_output=True)
    other.write_bytes(gzip.compress(other.read_bytes()))
    for ours, theirs in zip(recordings.read(path), recordings.read(other), strict=True):
        assert (ours.data, ours.captured_s) == (
            theirs.data,
            pytest.approx(theirs.captured_s, abs=1e-6),
        )


@pytest.mark.parametrize(
    ("link_type", "header"),
    [
        (1, ETHERNET),
        (1, bytes(12) + b"\x81\x00\x00\x05\x08\x00"),  # VLAN
        (113, bytes(14) + b"\x08\x00"),
        (276, b"\x08\x00" + bytes(18)),
        (0, b"\x02\x00\x00\x00"),
    ],
)
def test_udp_is_found_under_each_link_layer(tmp_path, link_type, header):
    frames = [header + ipv4(udp(plot())) + b"\xff\xff", b"junk", header + b"\x45"]
    assert read(tmp_path, pcap(((0, each) for each in frames), link_type)) == [plot()]


def test_fragments_are_joined(tmp_path):
    whole = udp(plot() * 4)
    frames = [ipv4(whole[:24], 0x2000), ipv4(whole[24:48], 0x2003), ipv4(whole[48:], 6)]
    assert read(tmp_path, pcap((0, each) for each in frames)) == [plot() * 4]


@pytest.mark.parametrize("whole", [pcap_of([plot()] * 3), plot() * 3], ids=["pcap", "raw"])
def test_a_cut_off_file_gives_what_is_whole_and_says_so(tmp_path, whole):
    (path := tmp_path / "cut").write_bytes(whole[:-2])
    result = CliRunner().invoke(plots, [str(path)])
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 2)
    assert "2 records were read; 1 cut off and 0 unknown were skipped" in result.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"0.5,35.0,-90.0\n" * 9, "is not pcap, pcapng, or ASTERIX"),
        (b"range,azimuth\n", "is not pcap, pcapng, or ASTERIX"),
        (pcap([]), "holds no UDP datagram"),
        (pcap([])[:9], "damaged or cut off"),
        (pcap([]) + b"\xff" * 16, "damaged or cut off"),
        (pcap([], link_type=105), "link type 105"),
    ],
)
def test_a_file_that_cannot_be_played_is_refused(tmp_path, content, cause):
    path = tmp_path / "radar"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"radar: .*{cause}"):
        inputs.check(SensorSettings(files=(path,)))


@pytest.mark.parametrize("clock_error_s", [None, 0, 5000], ids=["raw", "pcap", "wrong clock"])
@pytest.mark.parametrize("begins_s", [NOON_S, MIDNIGHT_S - 100])
def test_a_recording_plays_at_its_own_pace_as_if_it_began_now(clock_error_s, begins_s):
    rig, now_s, offsets_s = Rig(), MIDNIGHT_S + 9 * 86_400 - 50, [n / 2 for n in range(300)]
    recorded = [
        Datagram(
            plot(time_s=begins_s + s),
            None if clock_error_s is None else begins_s + s + clock_error_s,
        )
        for s in offsets_s
    ]
    played = list(replayed(recorded, now_s))
    assert [due_s - now_s for due_s, _ in played] == offsets_s
    for due_s, datagram in played:
        rig.sensors.take(datagram, due_s)
    assert (rig.hear(at=due_s).plots["time_s"] - now_s).tolist() == offsets_s


def test_one_wild_time_does_not_hold_up_a_raw_file():
    recorded = [Datagram(plot(time_s=NOON_S + s), None) for s in (0, 9000, 1, 0.75, 2)]
    assert [due_s for due_s, _ in replayed(recorded, 100)] == [100, 100, 101, 101, 102]


def test_a_file_is_fed_in_real_time_and_its_damage_is_told(tmp_path):
    (path := tmp_path / "raw").write_bytes(plot() + plot(time_s=NOON_S + 0.25) + b"\x30\0\1")
    before_s = time.time()
    (_, first_s), (datagram, second_s), complaint = fed(SensorSettings(files=(path,)), 3)
    assert before_s <= first_s < second_s <= time.time() + 0.01
    assert Rig().hear(datagram, at=second_s).plots["time_s"] - first_s == pytest.approx(
        [0.25], abs=0.01
    )
    assert "byte 28: a data block cannot be 1 bytes long" in complaint


@pytest.mark.parametrize("host", [LOOPBACK, "239.255.86.1"])
def test_a_burst_of_datagrams_arrives_whole_with_its_time_of_arrival(host):
    port, sent_s = free_port(), []
    burst = [plot(code=code) for code in range(150)]

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((LOOPBACK, 0))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
            sent_s.append(time.time())
            for datagram in burst:
                sender.sendto(datagram, (host, port))

    heard = fed(SensorSettings(listen=(Address(host, port),)), len(burst), send)
    assert [datagram for datagram, _ in heard] == burst
    assert all(sent_s[0] - 0.01 <= at_s <= time.time() for _, at_s in heard)


def test_a_port_in_use_stops_the_feed_but_not_the_check():
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind((LOOPBACK, 0))
        settings = SensorSettings(listen=(Address(*holder.getsockname()),))
        inputs.check(settings)
        with pytest.raises(InputError, match=r"sensors\.listen: 127\.0\.0\.1:\d+: .*in use"):
            asyncio.run(inputs.feed(settings, print))


def test_a_multicast_interface_is_named_by_its_address():
    settings = SensorSettings(listen=(Address("239.255.86.1", 8600),), multicast_interface="lo")
    with pytest.raises(InputError, match="multicast_interface: lo is no IPv4 address"):
        inputs.check(settings)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's losses")
def test_datagrams_that_the_socket_has_no_room_for_are_reported(monkeypatch):
    """E005."""
    monkeypatch.setattr(inputs, "RECEIVE_BUFFER_BYTES", 1)
    port = free_port()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for _ in range(5):
                sender.sendto(bytes(8000), (LOOPBACK, port))

    _, complaint = fed(SensorSettings(listen=(Address(LOOPBACK, port),)), 2, send)
    assert complaint.startswith(f"port {port} has lost 4 datagrams")
