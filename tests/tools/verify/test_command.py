"""The command as it is used: exit codes, JSON and the report."""

import hashlib
import json
import os
import shutil
from random import Random

import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from playwright.sync_api import sync_playwright

from station.cli import main
from tests.support import program
from tests.tools.verify.replays import US, changed, write_bursts, write_log
from tools.verify import evidence


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        main, ["verify", *map(str, words)], catch_exceptions=False
    )


def late(bursts):
    return changed(bursts, lambda burst: burst.is_uplink, lambda burst: burst.later(US))


@pytest.mark.slow
def test_a_good_run_exits_0_and_every_finding_names_a_requirement(verify, short_replay, tmp_path):
    bursts = short_replay / "bursts.jsonl"
    done = verify(bursts, "--json")
    assert done.exit_code == 0
    result = json.loads(done.stdout)
    assert result["format_version"] == 1
    assert result["stations"][0]["channels"] == [4, 12, 20]
    assert result["files"][0]["sha256"] == hashlib.sha256(bursts.read_bytes()).hexdigest()
    assert all(each["requirements"] and each["detail"] for each in result["findings"])
    assert len({each["check"] for each in result["findings"]}) == sum(result["counts"].values())
    assert "No violation found" in (tmp_path / "verify-report.html").read_text()


@pytest.mark.slow
def test_a_violation_exits_1_and_is_placed(verify, short, tmp_path):
    spoilt = late(short)
    number = next(n for n, burst in enumerate(spoilt, 1) if burst not in short)
    done = verify(write_bursts(tmp_path / "late.jsonl", spoilt), "--no-report")
    assert done.exit_code == 1
    assert f"line {number}: 1,000 ns after MSO" in done.stdout.partition("Violated\n  E108")[2]
    assert not list(tmp_path.glob("*.html"))


@pytest.mark.slow
def test_an_unreadable_line_exits_2_and_is_not_blamed_on_the_station(verify, short, tmp_path):
    path = write_bursts(tmp_path / "torn.jsonl", short)
    lines = path.read_text().splitlines()
    at = next(n for n, burst in enumerate(short) if burst.is_uplink and burst.second == 2)
    path.write_text("\n".join([*lines[:at], lines[at][:50], *lines[at + 1 :]]))
    done = verify(path)
    assert done.exit_code == 2
    assert f"line {at + 1}," in done.stderr
    assert "No violation found" in done.stdout


@pytest.mark.slow
def test_one_uplink_is_too_little_and_the_verdict_is_easy_to_find(verify, short, tmp_path):
    path = write_log(tmp_path / "one.log", [next(each for each in short if each.is_uplink)])
    done = verify(path)
    assert done.exit_code == 0
    assert done.stdout.splitlines()[-1].startswith("Too little evidence to judge: 0 violated")
    assert len(done.stdout.splitlines()) < 25 < len(verify(path, "--all").stdout.splitlines())
    assert "No violation found" not in done.stdout + (tmp_path / "verify-report.html").read_text()
    assert json.loads(verify(path, "--json").stdout)["enough_evidence"] is False


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", (), "holds no message of a ground station"),
        ("*8D406B909945DE10000405999BE4;", (), "only 1 of aircraft"),
        ("", ("--report", "log.txt.keep"), "is not an earlier report"),
        ("", ("--report", "nowhere/report.html"), "its folder does not exist"),
        ("", ("--channels", "4,33"), "expected numbers from 1 to 32"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(verify, tmp_path, content, options, cause):
    (tmp_path / "log.txt").write_text(content)
    (tmp_path / "log.txt.keep").write_text("mine")
    done = verify("log.txt", *options)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert (tmp_path / "log.txt.keep").read_text() == "mine"


@pytest.mark.slow
def test_the_limit_on_messages_is_enforced(verify, short_replay, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_MESSAGES", 50)
    done = verify(short_replay / "bursts.jsonl")
    assert (done.exit_code, "has over 50 messages" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_damaged_messages_at_any_time_are_judged_without_a_crash(verify, short, tmp_path, seed):
    random = Random(seed)

    def damaged(burst):
        payload = bytearray(burst.payload)
        for _ in range(random.randrange(6)):
            at = random.randrange(6 * burst.is_uplink, min(len(payload), 30))
            payload[at] = random.randrange(256)
        shift_ns = random.randrange(10 ** random.choice([1, 6, 10, 10 + seed // 2]))
        return replace(burst, payload=bytes(payload)).later(shift_ns)

    write = write_log if seed % 2 else write_bursts
    bursts = [damaged(each) for each in short[: random.choice([30, 300])]]
    assert verify(write(tmp_path / "log", bursts)).exit_code == 1


@pytest.mark.slow
def test_the_report_stands_alone_in_a_browser_and_shows_names_as_text(
    verify, short_replay, short, tmp_path
):
    folder = shutil.copytree(short_replay, tmp_path / "<img src=x>&amp;")
    write_bursts(folder / "bursts.jsonl", late(short))
    assert verify(folder, "--report", "report.html").exit_code == 1
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium"),
            args=["--disable-gpu"],
            chromium_sandbox=os.geteuid() != 0,
        )
        page, fetched, errors = browser.new_page(), [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address := (tmp_path / "report.html").as_uri())
        assert (fetched, errors, page.locator("img, script").count()) == ([address], [], 0)
        assert folder.name in page.locator(".facts").inner_text()
        assert page.locator(".verdict strong").inner_text() == "1 rule violated"
        timeline = page.get_by_role("img", name="Frame timeline")
        assert timeline.locator(".uplink, .uat, .es").count() == len(short)
        assert page.get_by_role("img", name="Spectrum").locator(".trace").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
