import asyncio
import termios
import tomllib

import pytest
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from drivers.clock import SimulatedClock
from firmware.settings import SettingError
from firmware.units import SECOND
from station.common.errors import InputError
from station.operator.console import login as login_module
from station.operator.console.login import Login
from station.operator.console.password import hash_password, matches
from station.operator.console.settings import ConsoleSettings
from tests.station.live import wait_for
from tests.station.operator.control.rig import typed
from tests.station.operator.control.terminal import Screen

HASH = (  # of "correct horse"
    "$scrypt$ln=13,r=8,p=10$000102030405060708090a0b0c0d0e0f$"
    "0ee356f929b441777dc4ad5d617bb5771aab27f8652cefc433db465f6bc6df7b"
)


@pytest.fixture
def clock():
    return SimulatedClock(0)


@pytest.fixture
def login(clock, monkeypatch):
    monkeypatch.setattr(login_module, "matches", lambda password, _: password == "right")
    return Login(ConsoleSettings(password_hash=HASH, login_s=60), clock.now_ns)


def attempt(login, password):
    try:
        asyncio.run(login.attempt(password))
    except InputError as error:
        return str(error)
    return "in"


def test_a_login_lapses(login, clock):
    assert not login.active
    assert attempt(login, "right") == "in"
    clock.sleep_until(59 * SECOND)
    login.require()
    clock.sleep_until(60 * SECOND)
    with pytest.raises(InputError, match="type login"):
        login.require()


def test_each_wrong_password_doubles_a_wait_in_which_even_the_right_one_fails(login, clock):
    for wait_s in (2, 4, 8, 16, 32, 64, 128, 256, 256):
        assert attempt(login, "wrong") == f"wrong password; try again in {wait_s} s"
        clock.sleep_until(clock.now_ns() + (wait_s - 1) * SECOND)
        assert attempt(login, "right") == "too soon; try again in 1 s"
        assert not login.active
        clock.sleep_until(clock.now_ns() + SECOND)
    assert attempt(login, "right") == "in"
    assert attempt(login, "wrong").endswith(" 2 s")


@pytest.mark.slow
def test_the_command_prints_a_freshly_salted_scrypt_hash_as_toml():
    printed = tomllib.loads(typed("password", input=b"correct horse\r\n").stdout)["password_hash"]
    _, name, costs, salt, key = printed.split("$")
    assert (name, costs) == ("scrypt", "ln=13,r=8,p=10")
    Scrypt(bytes.fromhex(salt), 32, 2**13, 8, 10).verify(b"correct horse", bytes.fromhex(key))
    assert printed != hash_password("correct horse")
    ConsoleSettings(password_hash=printed)


@pytest.mark.slow
def test_at_a_terminal_it_asks_twice_and_echoes_nothing():
    with Screen.running("password") as (screen, _):
        shown = ""
        for prompt in ("Password:", "confirmation:"):
            shown += screen.until(prompt)
            wait_until_it_hides(screen)
            screen.press("correct horse\n")
        shown += screen.until('password_hash = "')
        assert "horse" not in shown
        assert matches("correct horse", screen.until('"')[:-1])


def wait_until_it_hides(screen):
    wait_for(lambda: not termios.tcgetattr(screen.far)[3] & termios.ECHO)


@pytest.mark.parametrize(
    "bad",
    ["", "short", "x" * 129, "mot de passé", "with\ta tab"],
    ids=["empty", "short", "long", "accent", "tab"],
)
def test_a_password_that_is_weak_or_cannot_be_typed_is_refused(bad):
    result = typed("password", input=bad.encode())
    assert (result.exit_code, result.stdout) == (2, "")


def test_a_password_in_place_of_its_hash_is_refused_and_not_repeated():
    with pytest.raises(SettingError, match="skymast password") as refusal:
        ConsoleSettings(password_hash="swordfish")
    assert "swordfish" not in str(refusal.value)
