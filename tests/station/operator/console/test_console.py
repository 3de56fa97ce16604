"""The console through pyserial and a pseudo-terminal."""

import asyncio
import random
import select
from contextlib import ExitStack, closing

import pytest

from station.operator.console.console import serve_console
from station.operator.console.settings import ConsoleSettings
from tests.rig import STATION_TOML
from tests.station.live import live_station, wait_for
from tests.station.operator.control.rig import HOSTILE, assert_fits, held
from tests.station.operator.control.terminal import Screen

PASSWORD = "Correct Horse"
HASH = (  # of PASSWORD
    "$scrypt$ln=13,r=8,p=10$000102030405060708090a0b0c0d0e0f$"
    "7e625fd5cfe5cb9bbe3c88baf59a70742f4bb5812919499f3c40f98ee7a37276"
)
LOOKING, CHANGING = "MEM01> ", "MEM01# "


class Cable(Screen):
    def enter(self, keys, prompt=LOOKING):
        """What is shown between the echo and the next prompt."""
        self.press(keys)
        return self.until(prompt).removesuffix(prompt).partition("\r\n")[2].replace("\r\n", "\n")

    def log_in(self):
        self.enter("login\r", "Password: ")
        self.press(PASSWORD + "\r")
        return self.until(CHANGING)


@pytest.fixture
def plug(tmp_path):
    with ExitStack() as cables:
        yield lambda: cables.enter_context(closing(Cable(tmp_path / "tty")))


@pytest.fixture
def start(station, tmp_path):
    def start(password_hash=HASH):
        settings = ConsoleSettings(port=str(tmp_path / "tty"), password_hash=password_hash)
        return station.enter(serve_console(settings, station.view))

    return start


@pytest.fixture
def cable(plug, start):
    cable = plug()
    start()
    cable.until(LOOKING)
    return cable


@pytest.mark.parametrize(
    "line",
    [
        *("status", "status --json", "status --all", "reports", "events --csv", "mode"),
        *("selftest", "queue -n 1", "config check"),
    ],
)
def test_it_answers_as_the_shell_does(cable, station, line):
    assert cable.enter(line + "\r") == station.type(*line.split()).output


@pytest.mark.parametrize(
    "ending", ["\r", "\n", "\r\n", "\r\0"], ids=["cr", "lf", "cr-lf", "cr-nul"]
)
def test_any_line_ending_is_one_line(cable, ending):
    assert "modem_uat" in cable.enter("selftest" + ending)
    assert "METAR" in cable.enter("queue" + ending)


@pytest.mark.parametrize(
    "keys",
    [
        b"quex\x08ue",
        b"\x7f\x7fquex\x7fue",
        b"nonsense\x15queue",
        b"\xff\x00q\xfeu\x80eue",
        b"qu\x1b[A\x1b[1;5D\x1bOPeue",
        b"\x1bqueue",
        b"  skymast  QUEUE ",
    ],
    ids=["backspace", "delete", "ctrl-u", "noise", "arrows", "escape", "prefix"],
)
def test_editing_keys_work_and_noise_is_dropped(cable, keys):
    assert "METAR" in cable.enter(keys + b"\r")


def test_a_backspace_rubs_out_on_the_screen_and_ctrl_c_drops_the_line(cable):
    cable.press("\x08ab\x08\x03")
    assert cable.until(LOOKING) == "ab\b \b^C\r\n" + LOOKING


@pytest.mark.slow
def test_a_burst_of_noise_shows_only_ascii_and_changes_nothing(cable, station):
    cable.press(random.Random(1).randbytes(1500) + b"\x03queue\r")
    shown = cable.until("METAR")
    assert set(shown) <= {*map(chr, range(32, 127)), "\r", "\n", "\b"}
    assert not station.view.changes


@pytest.mark.slow
def test_an_endless_line_is_refused_whole(cable, station):
    cable.log_in()
    endless = "mode offline" + " " * 30_000 + "--link uat\x08\r"
    assert "at most 200 characters" in cable.enter(endless, CHANGING)
    assert not station.view.changes
    assert "METAR" in cable.enter("queue\r", CHANGING)


@pytest.mark.parametrize("line", ["help", "help mode", "status --help", "queue", "mode sideways"])
def test_all_that_it_shows_is_ascii_within_80_columns(cable, station, line, capsys):
    station.view.products = [held(HOSTILE)]
    shown = cable.enter(line + "\r")
    assert shown
    assert_fits(shown)
    assert "--config" not in shown
    assert not capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["status --config other.toml", "support-bundle --out file", "run", "doctor"]
)
def test_it_takes_no_file_names_and_no_other_command(cable, line):
    cable.log_in()
    assert cable.enter(line + "\r", CHANGING).lower().startswith("error: no such")


@pytest.mark.slow
@pytest.mark.parametrize("line", ["mode offline", "config reload", "support-bundle"])
def test_a_change_needs_the_password(cable, station, line):
    def changes():
        return len([*station.view.changes, *station.state_dir.glob("*.tar.gz")])

    assert "type login" in cable.enter(line + "\r")
    assert changes() == 0
    assert "Horse" not in cable.log_in()
    assert "error" not in cable.enter(line + "\r", CHANGING)
    assert changes() == 1
    cable.enter("logout\r")
    assert "type login" in cable.enter(line + "\r")


@pytest.mark.slow
def test_a_wrong_password_does_not_log_in(cable):
    cable.enter("login\r", "Password: ")
    assert "wrong password" in cable.enter(PASSWORD.lower() + "\r")


def test_with_no_password_set_nothing_can_be_changed(plug, start, station):
    cable = plug()
    start(password_hash=None)
    cable.until(LOOKING)
    for line in ("login\r", "mode offline\r"):
        assert "no password is set" in cable.enter(line)
    assert not station.view.changes


def test_a_wrong_file_does_not_show_its_password(cable, station):
    station.config.write_text(f"{STATION_TOML}[console]\npassword_hash = swordfish\n")
    shown = cable.enter("config check\r")
    assert "invalid value" in " ".join(shown.split())
    assert "swordfish" not in shown


@pytest.mark.slow
def test_a_key_ends_a_watch_but_the_lf_of_its_own_line_does_not(cable):
    cable.press("status --watch\r\n")
    assert_fits(cable.until("(any key stops this)\r\n"))
    assert not select.select([cable.near], [], [], 0.2)[0]
    cable.press("q")
    cable.until(LOOKING)
    assert "METAR" in cable.enter("queue\r")


@pytest.mark.slow
def test_an_absent_or_unplugged_port_is_retried_and_logs_out(plug, start, station, monkeypatch):
    monkeypatch.setattr("station.operator.console.console._RETRY_S", 0.1)
    console = start()
    assert "plug it in" in wait_for(lambda: console.problem)
    cable = plug()
    cable.until(LOOKING)
    assert console.problem is None
    cable.log_in()
    cable.enter("status --watch\r", "any key")
    cable.close()
    wait_for(lambda: console.problem)
    cable = plug()
    cable.until(LOOKING)
    assert "type login" in cable.enter("mode offline\r")


@pytest.mark.slow
def test_a_terminal_that_stops_reading_holds_up_neither_the_loop_nor_the_stop(cable, station):
    station.view.products = [held(f"product {n}") for n in range(5000)]
    cable.enter("queue --json\r", "product 0")
    station.run(asyncio.sleep(0.05))
    assert station.type("status").exit_code == 0
    station.stop_servers()


def test_a_terminal_that_reads_again_has_lost_nothing(cable, station):
    station.view.products = [held(f"product {n}") for n in range(2000)]
    assert cable.enter("queue --json\r") == station.type("queue", "--json").output


def test_it_is_off_until_a_port_is_named(station):
    assert station.enter(serve_console(ConsoleSettings(), station.view)).problem is None


@pytest.mark.slow
def test_a_real_station_is_taken_offline_from_its_console(plug, tmp_path):
    cable = plug()
    table = f'[console]\nport = "{tmp_path}/tty"\npassword_hash = "{HASH}"'
    with live_station(tmp_path, table) as station:
        cable.until(LOOKING)
        cable.log_in()
        cable.enter("mode offline\r", CHANGING)
        wait_for(lambda: not station.status()["on_air"])
        assert "skymast mode online" in cable.enter("status\r", CHANGING)
        assert f"the console ({tmp_path}/tty)" in [each["who"] for each in station.json("events")]
        cable.enter("status --watch\r", "any key")
    assert station.process.returncode == 0
    assert "Traceback" not in station.log()
