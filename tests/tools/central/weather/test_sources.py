"""The evidence for each kind of product, under the ordinary faults of its files."""

import random

import pytest

from tests.tools.central.weather.support import (
    METAR,
    NOTAM,
    NOW,
    SIGMET,
    TFR,
    WeatherRig,
    collection,
    feature,
)
from tools.central.weather.kinds import RULES, ProductKind
from tools.central.weather.sample import write_sample
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings

SECOND_TFR = TFR.replace("6/1234", "6/1235")
TFRS = {"wx/tfr/FDC-6-1234/text", "wx/tfr/FDC-6-1235/text"}


def is_good(rig, kind):
    source = rig.source(kind)
    return (source.problem, source.good_at_s) == (None, rig.now_s)


def settle(rig, content, name):
    rig.drop(content, name)
    rig.poll(5)


def test_tfrs_and_sigmets_are_expected_unless_the_operator_says_otherwise(rig):
    def offered(**settings):
        service = WeatherService(WeatherSettings(folder=rig.folder, **settings), rig.sites, print)
        service.poll(NOW)
        sources = service.for_station("HOME").sources
        assert all(each.problem and not each.good_at_s for each in sources.values())
        assert set(service.products("HOME")) == {f"wx/outage/{kind}" for kind in sources}
        return set(sources)

    assert offered() == {"tfr", "sigmet"}
    assert offered(expected=(ProductKind.CWA,)) == {"cwa"}
    assert offered(silent_after_s={ProductKind.TFR: 0, ProductKind.TAF: 9}) == {"sigmet", "taf"}


@pytest.mark.parametrize("content", ["[]", collection(), "NONE\n", "# Checked at noon\nnil\n"])
def test_a_source_can_say_that_there_are_none(rig, content):
    rig.drop(TFR, "tfr.txt")
    assert not rig.drop(content, "tfr.txt")
    assert is_good(rig, "tfr")
    assert not rig.warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n# TFRs\n", "is empty"),
        (TFR + SECOND_TFR[:3], "ends in the middle"),
        (TFR + SECOND_TFR[:120], "ends in the middle"),
        (collection(feature({"text": TFR}))[:-30], "not JSON"),
        ("<html><body>Bad gateway</body></html>", "HTML"),
        ("Service unavailable\n", "line 1"),
    ],
    ids=range(7),
)
def test_a_bad_tfr_file_is_a_problem_and_withdraws_nothing(rig, content, cause):
    rig.drop(TFR + SECOND_TFR, "tfr.txt")
    good_s = rig.now_s
    settle(rig, content, "tfr.txt")
    rig.poll(20)
    source = rig.source("tfr")
    assert source.problem.startswith("tfr.txt: ")
    assert cause in source.problem
    assert source.good_at_s == good_s
    assert set(rig.held()) >= TFRS
    assert set(rig.outages()) == {"tfr"}
    rig.restart()
    rig.poll()
    assert (rig.source("tfr").good_at_s, cause in rig.source("tfr").problem) == (None, True)
    assert not set(rig.drop(TFR, "tfr.txt")) >= TFRS
    assert is_good(rig, "tfr")


def test_a_tfr_file_cut_anywhere_within_a_line_is_never_good(rig):
    text = TFR + SECOND_TFR
    for _ in range(2):
        rig.drop(text, "tfr.txt")
    for size in random.Random(1).sample(range(len(text)), 40):
        if text[size] != "\n" and not text[:size].endswith("\n"):
            rig.drop(text, "tfr.txt")
            settle(rig, text[:size], "tfr.txt")
            assert rig.source("tfr").problem, size
            assert set(rig.held()) >= TFRS


@pytest.mark.parametrize(
    ("name", "kind"),
    [("airsigmet.json", "sigmet"), ("isigmet", "sigmet"), ("gairmet.json", "g_airmet")],
)
def test_a_saved_204_reply_means_none_once_it_has_settled(tmp_path, name, kind):
    rig = WeatherRig(tmp_path, expected=(ProductKind(kind),))
    rig.drop("", name)
    assert rig.source(kind).problem
    rig.poll(5)
    assert is_good(rig, kind)
    assert not rig.source(kind).may_cancel
    assert not rig.outages()


def test_an_empty_file_is_not_believed_against_a_report_in_force(rig):
    before = set(rig.drop(SIGMET, "sigmets.txt"))
    settle(rig, "", "sigmets.txt")
    assert set(rig.held()) == before
    assert "still in force" in rig.source("sigmet").problem
    rig.poll(4 * 3600)
    settle(rig, "", "sigmets.txt")
    assert is_good(rig, "sigmet")


def test_evidence_does_not_pass_a_change_that_is_unread(rig):
    rig.drop(METAR, "metars.txt")
    rig.drop(TFR, "tfr.txt")
    before_s = rig.now_s
    for size in range(10, 100, 3):
        rig.write("tfr.txt", TFR + SECOND_TFR[:size])
        rig.poll()
        assert rig.source("tfr").good_at_s == before_s
        assert is_good(rig, "metar")


def test_a_refused_report_makes_only_its_own_listed_kind_incomplete(rig):
    rig.drop(SIGMET + METAR + METAR.replace("1453Z", "1493Z"))
    assert is_good(rig, "sigmet")
    assert is_good(rig, "metar")
    rig.drop(SIGMET + METAR + SIGMET.replace("UNTIL 141900", "UNTIL 149900"))
    assert rig.source("sigmet").problem.startswith("reports.txt: line ")
    assert is_good(rig, "metar")


def test_deleting_a_single_report_withdraws_it_while_other_evidence_is_good(rig):
    rig.drop(TFR, "a.txt")
    rig.drop(SECOND_TFR, "b.txt")
    (rig.folder / "a.txt").unlink()
    rig.poll()
    assert is_good(rig, "tfr")
    (rig.folder / "b.txt").unlink()
    rig.poll()
    assert TFRS & set(rig.held()) == {"wx/tfr/FDC-6-1235/text"}
    assert rig.source("tfr").problem == "b.txt: has vanished"
    assert not rig.drop("NONE\n", "tfr.txt")


@pytest.mark.parametrize("versions", [[TFR + SECOND_TFR], [TFR, TFR], ["[]"]], ids=range(3))
def test_a_feed_that_vanishes_is_an_outage_beside_a_good_one(rig, versions):
    for content in versions:
        before = set(rig.drop(content, "tfr-east.txt"))
    (rig.folder / "tfr-east.txt").unlink()
    rig.poll(30)
    assert set(rig.drop("NONE\n", "tfr-west.txt")) == before
    assert set(rig.outages()) == {"tfr"}
    assert rig.source("tfr").problem == "tfr-east.txt: has vanished"
    assert not rig.drop("NONE\n", "tfr-east.txt")


@pytest.mark.parametrize(
    ("old", "new", "content"),
    [
        ("tfr-20260314-1500.txt", "tfr-20260314-1530.txt", TFR),
        ("tfr.txt.new", "tfr.txt", TFR),
        ("tfr.txt", "restrictions.txt", TFR + SECOND_TFR),
    ],
    ids=range(3),
)
def test_a_file_that_is_renamed_or_rotated_has_not_vanished(rig, old, new, content):
    rig.drop(TFR + SECOND_TFR, old)
    (rig.folder / old).unlink()
    assert len(TFRS & set(rig.drop(content, new))) == content.count("!")
    assert is_good(rig, "tfr")


def test_a_bad_bulletin_in_an_archive_counts_until_it_must_have_expired(rig):
    rig.drop('{"features": [\n', "sigmet-141500.json")
    rig.drop(collection(feature({"text": SIGMET})), "sigmet-141520.json")
    assert rig.source("sigmet").problem.startswith("sigmet-141500.json: ")
    rig.poll(86_400)
    rig.drop("NONE\n", "sigmets.txt")
    assert is_good(rig, "sigmet")


def test_a_live_feed_does_not_hide_a_quiet_one(tmp_path):
    rig = WeatherRig(tmp_path, silent_after_s={ProductKind.TFR: 4})
    rig.poll()  # a file that is there at the start may be up to a minute older than it seems
    for _ in range(3):
        rig.write("tfr-east.txt", TFR)
        rig.drop("NONE\n", "tfr-west.txt")
        assert is_good(rig, "tfr")
    for _ in range(2):
        rig.drop("NONE\n", "tfr-west.txt")
    assert rig.source("tfr").problem == "tfr-east.txt: nothing new has come for over 4 s"
    assert "wx/tfr/FDC-6-1234/text" in rig.held()


def test_every_kind_has_a_limit_and_a_change_of_mode_is_no_news(rig):
    assert all(rule.silent_after_s for rule in RULES.values())
    rig.poll()
    rig.drop(TFR + NOTAM)
    rig.poll(74 * 60)
    assert is_good(rig, "tfr")
    (rig.folder / "reports.txt").chmod(0o600)
    for _ in range(3):
        rig.poll(60)
    assert rig.source("tfr").problem == "reports.txt: nothing new has come for over 75 min"
    assert is_good(rig, "notam")


def test_a_folder_that_cannot_be_read_is_a_problem(rig, tmp_path):
    rig.drop(TFR)
    rig.folder.rename(tmp_path / "away")
    rig.poll()
    assert rig.source("tfr").problem == "the weather folder: No such file or directory"
    (tmp_path / "away").rename(rig.folder)
    rig.poll()
    assert is_good(rig, "tfr")


@pytest.mark.slow
def test_the_sample_is_healthy_for_an_hour_as_the_demo_renews_it(tmp_path, grids_in_process):
    rig = WeatherRig(tmp_path, places=None, expected=(ProductKind.TFR, ProductKind.SIGMET))
    for _ in range(15):
        write_sample(tmp_path, 35, -90, rig.now_s)
        for after_s in (1, 1, 238):
            rig.poll(after_s)
            assert not [each for each in rig.weather.health().sources if each.problem]
    assert is_good(rig, "tfr")
    assert is_good(rig, "nexrad")
