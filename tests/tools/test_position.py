"""Positions as people type them."""

from random import Random

import click
import pytest
from click.testing import CliRunner

from tools.position import CommandWithPosition, PositionType, in_words, parse_position

MEMPHIS = pytest.approx((35.0425, -89.9767), abs=0.0001)


@pytest.mark.parametrize(
    "text",
    [
        "35.0425,-89.9767",
        " (35.0425, −89.9767) ",
        "+35.0425 -89.9767",
        "35.0425°, -89.9767°",
        "35,0425; -89,9767",
        "35,0425, -89,9767",
        "35.0425N 89.9767W",
        "35.0425° n, 89.9767° w",
        "N35.0425,W89.9767",
        "89.9767W 35.0425N",
        "35 02.55, -89 58.6",
        "35 02.55 N 89 58.6 W",
        "N 35° 02,55' W 089° 58,6'",
        "35°02'33\"N 89°58'36\"W",
        "35°02′33″ -89°58′36″",
        "35°02'33''N / 89°58'36''W",
        "35-02-33.0N 089-58-36.0W",
        "35:02:33,-89:58:36",
        "350233N0895836W",
        "3502.55,N,08958.60,W",
    ],
)
def test_every_usual_form_gives_the_same_place(text):
    assert parse_position(text) == MEMPHIS


def test_a_sign_applies_to_the_minutes_too():
    assert parse_position("-0 30, -0 15") == (-0.5, -0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("35.04", "only one number"),
        ("35 02 89 58", "not clear where the latitude ends"),
        ("35,04,-89,98", "not clear where the latitude ends"),
        ("-122.4,37.6", "the latitude comes first"),
        ("35,270", "at most 180"),
        ("35N -89W", "both a sign and a hemisphere"),
        ("35.04N -89.98", "one of N and S and one of E and W"),
        ("35N 89S", "one of N and S and one of E and W"),
        ("35N W89", "both letters"),
        ("35 72 N 89 10 W", "less than 60"),
        ("35.5 30, 10", "only the last number"),
        ("35.02.33,89.58.36", "is not an angle"),
        ("3502,-8958", "at most 90"),
        ("Memphis", "not a position"),
        ("nan,nan", "not a position"),
        ("", "not a position"),
    ],
)
def test_a_doubtful_form_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_position(text)


def test_any_place_is_read_back_from_its_own_words():
    chance = Random(1)
    for _ in range(300):
        place = chance.uniform(-90, 90), chance.uniform(-180, 180)
        assert parse_position(in_words(place)) == pytest.approx(place, abs=0.0001)
        assert parse_position("{:f},{:f}".format(*place)) == pytest.approx(place, abs=0.0001)


@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ("--at -33.5,151.25 new", "new"),
        ("--at -33.5, 151.25 new", "new"),
        ("new --at=-33.5 , 151.25", "new"),
        ("--at 33 30 S 151 15 E .", "."),
        ("--at -33.5,151.25 1090", "1090"),
    ],
)
def test_the_option_needs_no_quotes(words, folder):
    @click.command(cls=CommandWithPosition)
    @click.argument("name")
    @click.option("--at", type=PositionType())
    def command(name, at):
        click.echo(f"{name} {at}")

    assert CliRunner().invoke(command, words.split()).output == f"{folder} (-33.5, 151.25)\n"
