import subprocess
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from board.profiles import profile_names
from station.backhaul import check_files
from station.config import load_config
from station.pki import authority
from tests.station.firstboot.cards import SITE, SSH_KEY, edit, files_in, make_pki, run
from tests.support import program

CARD = Path("card")
FPGA = '[radio]\ndriver = "fpga"\ncabled_test = true\n'


def provision(*more, adding=""):
    with Path("site.toml").open("a") as file:
        file.write(adding)
    return run("provision", "--config", "site.toml", "--out", CARD, *more)


def written():
    return load_config(CARD / "station.toml")


def test_the_settings_arrive_with_their_comments():
    assert provision().exit_code == 0
    assert set(files_in(CARD)) == {"station.toml"}
    assert (CARD / "station.toml").read_text().endswith(SITE)


def test_bad_settings_are_one_line_and_nothing_is_written_or_issued():
    before = files_in(make_pki(Path("pki")))
    edit(Path("site.toml"), "latitude", "lattitude")
    done = provision("--pki", "pki", "--new-ssh-key", "id")
    assert done.exit_code == 2
    assert done.stderr == (
        "skymast: site.toml: station.lattitude: unknown key; did you mean latitude?\n"
    )
    assert {path.name for path in Path().iterdir()} == {"site.toml", "pki"}
    assert files_in(Path("pki")) == before


def test_windows_1252_reaches_the_card_as_utf_8():
    Path("site.toml").write_text(f"# Société\n{SITE}", encoding="cp1252")
    assert provision().exit_code == 0
    Path("site.toml").write_text(f'{SITE}[radio]\nlicence = "Société"', encoding="cp1252")
    provision()
    assert 'licence = "Société"' in (CARD / "station.toml").read_text("utf-8")


def test_a_choice_in_capitals_still_gets_the_boards_defaults():
    provision("--board", "rpi4", adding=FPGA.replace("fpga", "FPGA"))
    assert (written().radio.driver, written().gnss.driver) == ("fpga", "serial")


def test_a_certificate_is_issued_once_and_the_cas_key_stays_at_home():
    make_pki(Path("pki"))
    provision("--pki", "pki", adding='[central]\nlisten = "0.0.0.0:7978"\n')
    check_files(written().central)
    assert written().central.tls.allowed == ("east",)
    first = files_in(CARD / "tls")
    assert Path("pki/ca.key").read_bytes() not in first.values()
    assert provision("--pki", "pki", "--central", "west").exit_code == 0
    assert files_in(CARD / "tls") == first
    assert written().central.tls.allowed == ("west",)


def test_a_site_called_ca_gets_a_key_of_its_own():
    make_pki(Path("pki"))
    before = Path("pki/ca.key").read_text()
    edit(Path("site.toml"), "MEM01", "ca")
    assert provision("--pki", "pki").exit_code == 0
    assert Path("pki/ca.key").read_text() == before != (CARD / "tls/station.key").read_text()


def test_a_site_cannot_take_another_partys_key():
    make_pki(Path("pki"))
    edit(Path("site.toml"), "MEM01", "east")
    assert "not a station's" in provision("--pki", "pki").stderr
    assert not CARD.exists()


def test_an_expired_certificate_is_refused():
    long_ago = datetime.now(UTC) - timedelta(30)
    authority.Authority(make_pki(Path("pki"))).issue("station", "MEM01", 1, long_ago)
    assert "expired on" in provision("--pki", "pki").stderr


def test_files_that_the_settings_name_are_carried_along():
    run("pki", "issue", "station", "own", "--dir", make_pki(Path("pki")))
    files = 'ca = "pki/ca.pem", certificate = "pki/own.pem", key = "pki/own.key"'
    provision(adding=f'[central]\ntls = {{ {files}, allowed = ["east"] }}\n')
    assert written().central.tls.key == CARD.absolute() / "tls/station.key"
    check_files(written().central)


@pytest.mark.parametrize(
    "text",
    [
        'radio.driver = "fpga"\ncentral.listen = "7978"\ngnss.baud = 4800\n{}',
        'radio = {{ driver = "fpga" }}\ncentral = {{ listen = "7978" }}\n{}',
        '[radio.fpga]\n[central.limits]\n{}[radio]\ndriver = "fpga"\n[central]\nlisten = "7978"',
    ],
)
def test_additions_suit_any_way_of_writing_tables(text):
    Path("site.toml").write_text(text.format(SITE))
    assert provision("--board", "rpi5", "--pki", make_pki(Path("pki"))).exit_code == 0
    config = written()
    assert (config.radio.driver, config.gnss.device) == ("fpga", "/dev/ttyAMA2")
    assert (config.central.listen.port, config.central.tls.allowed) == (7978, ("east",))


def test_openssh_accepts_a_new_key_and_its_private_half_stays_off_the_card():
    Path("old.pub").write_text(SSH_KEY)
    for _ in range(2):
        provision("--new-ssh-key", "keys/id", "--ssh-key", "old.pub")
    derived = subprocess.check_output([program("ssh-keygen"), "-y", "-f", "keys/id"], text=True)
    assert (CARD / "authorized_keys").read_text() == f"{SSH_KEY}\n{derived.strip()} skymast\n"
    assert "would go on the card" in provision("--new-ssh-key", "card/id").stderr


def test_a_keyring_with_its_signing_key_is_refused():
    pki = files_in(make_pki(Path("pki")))
    Path("both.pem").write_bytes(pki["ca.pem"] + pki["ca.key"])
    assert "holds a private key" in provision("--update-keyring", "both.pem").stderr


def test_another_sites_card_is_replaced_only_by_force_and_then_loses_its_key():
    provision("--pki", make_pki(Path("pki")))
    edit(Path("site.toml"), "MEM01", "BNA01")
    assert "the card of MEM01" in provision().stderr
    assert provision("--force").exit_code == 0
    assert set(files_in(CARD)) == {"station.toml"}


@pytest.mark.parametrize("board", profile_names())
def test_a_trial_on_the_simulated_radio_needs_no_wiring(board):
    assert "nothing goes on the air" in provision("--board", board).output
    assert (written().gnss.driver, written().panel.lines()) == ("simulated", {})


def test_a_real_radio_gets_the_boards_devices():
    provision("--board", "rpi4", adding=FPGA)
    config = written()
    assert (config.gnss.driver, config.gnss.pps_line) == ("serial", 18)
    assert config.gnss.device == "/dev/ttyAMA3"
    assert (config.panel.chip, config.panel.inhibit_line) == ("pinctrl-bcm2711", 27)
    assert (config.console.port, config.realtime.core) == ("/dev/ttyS1", 3)


@pytest.mark.parametrize("line", ['driver = "gpsd"', "gpsd_port = 3000"])
def test_a_site_that_asks_for_gpsd_gets_it(line):
    provision("--board", "rpi4", adding=f"{FPGA}[gnss]\n{line}\n")
    assert (written().gnss.driver, written().gnss.device) == ("gpsd", None)


def test_a_port_that_the_image_lacks_is_refused():
    done = provision("--board", "rpi4", adding=f'{FPGA}[gnss]\ndevice = "/dev/serial0"\n')
    assert "/dev/ttyAMA3" in done.stderr


def test_the_sites_own_values_stand():
    provision("--board", "jetson", adding=f'{FPGA}[panel]\n[gnss]\npps_device = "/dev/pps1"\n')
    tables = tomllib.loads((CARD / "station.toml").read_text())
    assert tables["panel"] == {}
    assert (written().gnss.pps_device, written().gnss.pps_chip) == ("/dev/pps1", None)


def test_gnss_cannot_have_the_consoles_uart():
    done = provision("--board", "rpi5", adding='[gnss]\ndevice = "/dev/ttyAMA0"\n')
    assert "is this board's console" in done.stderr
