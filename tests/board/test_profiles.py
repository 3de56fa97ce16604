import re
import subprocess

import msgspec
import pytest

from board.profiles import Profile, load_profile, profile_names
from board.profiles.device_tree import compiled_overlay, patched
from station.common.validation import convert
from station.config import Config
from tests.support import CHECKOUT, program

# Header pin to GPIO, from the tables of SPI buses in Raspberry Pi's documentation; for pins 15 and
# 16, which those leave out, from the BCM column of NVIDIA's gpio_pin_data.py.
PI_HEADER = {7: 4, 8: 14, 10: 15, 11: 17, 12: 18, 13: 27, 15: 22, 16: 23, 18: 24, 29: 5}
# Header pin to line and port, from JETSON_ORIN_NX_PIN_DEFS in that file.
JETSON_HEADER = {
    7: (144, "pac6"),
    12: (50, "ph7"),
    15: (85, "pn1"),
    19: (135, "pz5"),
    21: (134, "pz4"),
    23: (133, "pz3"),
    24: (136, "pz6"),
    29: (105, "pq5"),
    31: (106, "pq6"),
    33: (43, "ph0"),
}
BOARDS = ["jetson", "rpi4", "rpi5"]


def lines_of(profile):
    return [profile.pps, *profile.panel.lines().values()]


def test_there_are_four_boards_and_each_names_its_sources():
    assert profile_names() == ["jetson", "qemu", "rpi4", "rpi5"]
    assert all(load_profile(name).sources for name in profile_names())
    with pytest.raises(ValueError, match="there are jetson, qemu"):
        load_profile("../rpi4")


@pytest.mark.parametrize("name", BOARDS)
def test_lines_are_on_the_pins_that_the_vendor_gives(name):
    header = {pin: line for pin, (line, _) in JETSON_HEADER.items()}
    header = header if name == "jetson" else PI_HEADER
    profile = load_profile(name)
    assert [each.line for each in lines_of(profile)] == [header[e.pin] for e in lines_of(profile)]
    assert msgspec.structs.astuple(profile.spi)[1:] == (23, 19, 21, 24)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"device": "/dev/ttyS1"}, "each needs its own UART"),
        ({"rx_pin": 10}, "pin 10 is already console.rx"),
    ],
)
def test_gnss_and_the_console_cannot_share_a_uart(change, message):
    tables = msgspec.to_builtins(load_profile("rpi4"))
    tables["gnss"] |= change
    with pytest.raises(msgspec.ValidationError, match=message):
        msgspec.convert(tables, Profile)


def test_the_pi_4s_core_clock_cannot_change_under_its_uart_and_spi():
    config = dict(line.split("=", 1) for line in load_profile("rpi4").config_txt())
    assert config["core_freq"] == config["core_freq_min"]


def test_the_pi_5s_pps_device_is_named_for_its_source_and_not_by_number():
    name = load_profile("rpi5").pps.device.removeprefix("/dev/")
    assert f'SYMLINK+="{name}"' in (CHECKOUT / "board/system/99-skymast.rules").read_text()


def test_the_manual_gives_no_setting_a_port_that_the_image_lacks():
    pages = (CHECKOUT / "docs").rglob("*.md")
    assert not [page.name for page in pages if '= "/dev/serial0"' in page.read_text()]


def test_the_isolated_core_gets_no_interrupts():
    arguments = load_profile("rpi4").kernel_arguments()
    assert arguments == ("console=ttyS1,115200", "isolcpus=3", "irqaffinity=0,1,2")


@pytest.mark.parametrize("name", BOARDS)
def test_the_station_accepts_the_defaults(name):
    site = {"name": "A", "latitude": 0, "longitude": 0, "site_id": 1}
    profile = load_profile(name)
    tables = {"station": site, "uat": {"channels": [1]}, **profile.station_defaults()}
    config = convert(tables, Config)
    assert config.gnss.device == profile.gnss.device
    assert config.panel.inhibit_line == profile.panel.inhibit.line


def dtc(*arguments, data):
    return subprocess.check_output([program("dtc"), "-q", *arguments, "-"], input=data)


def test_the_jetsons_overlay_drives_the_outputs_and_only_those():
    program("dtc")
    profile = load_profile("jetson")
    source = dtc("-Idtb", "-Odts", data=compiled_overlay(profile)).decode()
    pads = re.findall(
        r'hdr40-pin(\d+) {\s*nvidia,pins = "\w+_(\w+)";.*?tristate = <0x0(.)>', source, re.S
    )
    inputs = {profile.pps.pin, profile.panel.inhibit.pin, profile.spi.cipo_pin}
    used = set(profile.pins().values()) - {profile.gnss.tx_pin, profile.gnss.rx_pin}
    expected = {(str(pin), JETSON_HEADER[pin][1], str(int(pin in inputs))) for pin in used}
    assert set(pads) == expected


MAINLINE = b"""/dts-v1/;
/ { aliases { }; soc {
    gpio@7e200000 { }; serial@7e201600 { status = "disabled"; }; spi@7e204000 { };
}; };"""


def test_the_pi_4s_patch_turns_on_its_uart_and_fails_on_another_tree():
    tree = patched(dtc("-Odtb", data=MAINLINE), load_profile("rpi4"))
    assert b"disabled" not in dtc("-Idtb", "-Odts", data=tree)
    with pytest.raises(subprocess.CalledProcessError):
        patched(dtc("-Odtb", data=MAINLINE.replace(b"7e204000", b"0")), load_profile("rpi4"))


def test_the_field_guide_wires_the_boards_as_the_profiles_do():
    guide = (CHECKOUT / "docs/guide/field-tech.md").read_text()
    rows = re.findall(r"^\| [^|]+ \| (\d+) \| (\d+|J14) \|", guide, re.MULTILINE)
    pi, jetson = load_profile("rpi4").pins(), load_profile("jetson").pins()
    assert pi == load_profile("rpi5").pins()
    assert set(rows) == {(str(pin), str(jetson.get(use, "J14"))) for use, pin in pi.items()}
