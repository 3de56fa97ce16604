"""The image's files, against each other and against the tools that will read them."""

import importlib.util
import re
import shutil
import subprocess
from configparser import ConfigParser
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

import board
from board.image import layout
from board.image.__main__ import main
from board.image.boot import boot_script
from board.image.bundle import COMPATIBLE
from board.image.cache import files_in, layer
from board.image.root import kernel_arguments
from board.profiles import load_profile

SYSTEM = Path(board.__file__).with_name("system")
IMAGE = SYSTEM / "image"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs the package systemd")
def test_systemd_rates_the_unit_at_2_5_or_better():
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=25"]
    done = subprocess.run([*command, SYSTEM / "skymast.service"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Unknown" not in done.stderr


def test_the_unit_leaves_the_frame_loop_its_real_time():
    lines = (SYSTEM / "skymast.service").read_text().splitlines()
    assert {"Type=notify", "LimitRTPRIO=20", "LimitMEMLOCK=infinity"} <= set(lines)
    assert not [line for line in lines if re.match("RestrictRealtime|.*~.*@resources", line)]


def test_every_program_that_the_image_names_is_in_it():
    text = "".join(path.read_text() for path in files_in(IMAGE))
    modules = set(re.findall(r"m (board\.[\w.]+)", text))
    scripts = set(re.findall(r"=\+?/usr/lib/skymast/([\w-]+)", text))
    assert len(modules) == 5
    assert all(map(importlib.util.find_spec, modules))
    assert scripts == {path.name for path in (IMAGE / "usr/lib/skymast").iterdir()}


def test_rauc_udev_and_u_boot_agree_on_the_slots():
    rauc = ConfigParser()
    rauc.read(IMAGE / "etc/rauc/system.conf")
    rules = (IMAGE / "etc/udev/rules.d/61-skymast-card.rules").read_text()
    numbers = {f"/dev/{link}": int(n) for n, link in re.findall(r'PARTN}=="(.)".*"(.+)"', rules)}
    slots = {rauc[x]["bootname"]: numbers[rauc[x]["device"]] for x in rauc if "slot." in x}
    assert slots == {name: partition.number for name, partition in layout.SLOTS.items()}
    assert rauc["system"]["compatible"] == COMPATIBLE
    script = boot_script("rpi4")
    assert layout.DISK_ID in rules
    assert f"PARTUUID={layout.DISK_ID}-" in script
    assert "@" not in script


def test_nothing_on_the_card_shares_an_erase_block():
    partitions = (layout.BOOT, *layout.SLOTS.values(), layout.DATA)
    spans = [(at, 1) for at in (0, *layout.BOOT_STATE_MIB, layout.SPARE_SETTINGS_MIB)]
    spans += [(each.start_mib, each.size_mib) for each in partitions]
    assert all(at % 4 == 0 for at, _ in spans)
    assert all(at + size <= after for (at, size), (after, _) in pairwise(spans))


def test_the_kernel_mounts_read_only_and_restarts_after_a_panic():
    arguments = set(kernel_arguments(load_profile("rpi4")).split())
    assert {"ro", "panic=10", "isolcpus=3", "skymast.board=rpi4"} <= arguments


def test_a_layer_is_made_again_only_if_its_input_changed_or_it_failed(tmp_path):
    made, cache = [], tmp_path / "cache"
    (source := tmp_path / "source").write_text("one")
    with pytest.raises(ZeroDivisionError):
        layer(cache, "test", [source], lambda _: 1 / 0)
    assert layer(cache, "test", [source], made.append) == layer(
        cache, "test", [source], made.append
    )
    source.write_text("two")
    newest = layer(cache, "test", [source], made.append)
    assert len(made) == 2
    assert list(cache.iterdir()) == [newest]


@pytest.mark.parametrize(
    ("words", "said"),
    [(["card", "--board=rpi5"], "rpi4"), (["bundle", "--certificate=", "--key="], "CERT=FILE")],
)
def test_a_bad_request_is_refused_before_anything_is_built(tmp_path, words, said):
    result = CliRunner().invoke(main, ["--out", str(tmp_path), *words])
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert said in result.output
