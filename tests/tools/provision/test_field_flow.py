"""From the CA's keeper to a card in a tech's laptop."""

import io
import shutil
import subprocess
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from station.common.errors import InputError
from station.config import load_config
from tests.station.firstboot.cards import SSH_KEY, files_in, make_pki, run
from tests.support import program
from tools.provision import target
from tools.provision.kit import opened_kit

PREPARE = "provision --config site.toml --board rpi4 --pki pki --ssh-key id.pub"


@pytest.fixture
def card(tmp_path, monkeypatch):
    monkeypatch.setattr(target, "AUTOMOUNT_FOLDERS", (tmp_path / "media",))
    (card := Path("media/tech/SKYMAST")).mkdir(parents=True)
    (card / "boot.scr").touch()
    make_pki(Path("pki"))
    Path("id.pub").write_text(SSH_KEY)
    return card


@pytest.mark.parametrize("form", ["as made", "unpacked", "packed again"])
def test_a_kit_makes_a_card_that_boots_without_the_cas_key(card, form):
    made = run(*PREPARE.split(), "--update-keyring", "pki/ca.pem", "--make-kit", kit := "kit.zip")
    assert made.exit_code == 0
    assert Path("pki/ca.key").read_bytes() not in Path(kit).read_bytes()
    key = Path("pki/MEM01.key").read_bytes()
    shutil.rmtree("pki")
    if form != "as made":
        shutil.unpack_archive(kit, kit := "MEM01")
    if form == "packed again":
        kit = shutil.make_archive("again", "zip", base_dir=kit)
    done = run("provision", "--kit", kit, "--out", card)
    assert (done.exit_code, done.stderr) == (0, "")
    assert run("first-boot", "--card", card, "--into", "data").exit_code == 0
    stored = files_in(Path("data"))
    assert stored["tls/station.key"] == key
    assert {"authorized_keys", "update-keyring.pem"} <= stored.keys()
    assert load_config(Path("data/station.toml")).central.tls.allowed == ("east",)


def test_a_bad_kit_is_named_and_writes_nothing(card):
    run(*PREPARE.split(), "--make-kit", "kit.zip")
    Path("cut.zip").write_bytes(Path("kit.zip").read_bytes()[:900])
    with zipfile.ZipFile("kit.zip") as whole, zipfile.ZipFile("keyless.zip", "w") as part:
        for name in set(whole.namelist()) - {"tls/station.key"}:
            part.writestr(name, whole.read(name))
    for name, words in (("cut.zip", "is damaged"), ("keyless.zip", "keyless.zip/tls/station.key")):
        assert words in run("provision", "--kit", name, "--out", card).stderr
    assert list(files_in(card)) == ["boot.scr"]
    assert "is no kit" in run(*PREPARE.split(), "--make-kit", "site.toml").stderr


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_damage_anywhere_in_a_kit_is_blamed_on_the_kit(method):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        archive.writestr(zipfile.ZipInfo("station.toml"), "# Settings\n" * 9, method)
    for index in range(0, len(whole := packed.getvalue()), 2):
        Path("kit.zip").write_bytes(whole[:index] + b"\xf9" + whole[index + 1 :])
        try:
            with opened_kit(Path("kit.zip")) as folder:
                outcome = (folder / "station.toml").read_text()
        except InputError as error:
            outcome = str(error)
        assert outcome.startswith(("kit.zip: ", "# Settings\n" * 9))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_kit_that_understates_a_files_size_is_not_unpacked_in_full(monkeypatch, method):
    monkeypatch.setattr("tools.provision.kit.MAX_FILE_BYTES", 1000)
    with zipfile.ZipFile("kit.zip", "w", method) as archive:
        archive.writestr("station.toml", bytes(4 << 20))
        archive.getinfo("station.toml").file_size = 10
    tracemalloc.start()
    try:
        with pytest.raises(InputError), opened_kit(Path("kit.zip")):
            pass
        assert tracemalloc.get_traced_memory()[1] < 2 << 20
    finally:
        tracemalloc.stop()


def test_a_kit_cannot_put_the_techs_own_keys_on_the_card(card):
    run(*PREPARE.split(), "--out", "kit")
    settings = Path("kit/station.toml")
    settings.write_text(settings.read_text().replace("tls/station.", "../pki/MEM01."))
    done = run("provision", "--kit", "kit", "--out", card)
    assert (done.exit_code, "outside the kit" in done.stderr) == (2, True)
    assert list(files_in(card)) == ["boot.scr"]


@pytest.mark.parametrize("out", ["media/tech/SKYMSAT", "media/SKYMAST", "media/teck/SKYMAST"])
def test_a_mistyped_mount_point_is_refused_and_the_card_is_named(card, out):
    done = run(*PREPARE.split(), "--out", out)
    assert done.exit_code == 2
    assert f"there is a card at {card.absolute()}" in done.stderr
    assert not Path(out).exists()


def test_another_folder_is_written_with_a_warning(card):
    done = run(*PREPARE.split(), "--out", "SKYMAST")
    assert done.exit_code == 0
    assert "WARNING: SKYMAST is not a card: it is a new folder" in done.stderr
    assert "private key" in done.stderr
    assert "an ordinary folder" in run(*PREPARE.split(), "--out", "SKYMAST").stderr


def test_a_whole_sheet_on_one_card_is_warned_of(card):
    Path("sites.csv").write_text("name,lat,lon,site_id,channels\nA,1,1,1,1\n")
    assert "--site" in run("provision", "--config", "sites.csv", "--out", card).stderr
    assert not run("provision", "--config", "sites.csv", "--out", "cards").stderr


@pytest.mark.slow
def test_rauc_takes_a_bundle_signed_with_the_update_key():
    rauc = program("rauc")
    program("mksquashfs")
    assert run("pki", "update-key").exit_code == 0
    assert "exists" in run("pki", "update-key").stderr
    Path("content").mkdir()
    Path("content/root.img").write_bytes(b"".join(str(n**3).encode() for n in range(9999)))
    Path("content/manifest.raucm").write_text(
        "[update]\ncompatible=test\n[bundle]\nformat=verity\n[image.rootfs]\nfilename=root.img\n"
    )
    signing = ["--cert=updates.pem", "--key=updates.key"]
    subprocess.run([rauc, "bundle", *signing, "content", "new.raucb"], check=True)
    subprocess.run([rauc, "info", "--keyring=updates.pem", "new.raucb"], check=True)
