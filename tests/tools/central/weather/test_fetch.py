"""The fetcher, against a server on loopback and on a simulated clock."""

import base64
import gzip
import itertools
import json
import logging
import shutil

import pytest

from station.common.errors import InputError
from tests.tools.central.chain import CENTRAL_TOML
from tests.tools.central.weather.rasters import grib, mesh
from tests.tools.central.weather.services import HTML, TFR_LIST
from tests.tools.central.weather.support import NOTAM, SIGMET, WeatherRig, text_of
from tools.central.config import load_config
from tools.central.weather.fetch import client, faa
from tools.central.weather.fetch.fetcher import fetchers
from tools.central.weather.fetch.settings import FetchSettings, OwnFeed
from tools.central.weather.kinds import ProductKind

pytestmark = pytest.mark.slow

SECRET = "S3CRETWORD"


class FetchRig(WeatherRig):
    def __init__(self, folder, services, *feeds, **fetch):
        public = {feed.name for feed in FetchSettings(public=True).chosen()}
        skip = tuple(public - set(feeds))
        fetch = FetchSettings(public=True, skip=skip, addresses=services.addresses, **fetch)
        super().__init__(folder / "weather", fetch=fetch)
        self.slept_s = []
        self.fetchers = fetchers(self.settings, lambda: self.now_s, self.slept_s.append)

    def fetch(self, after_s=0):
        """The outcome of each feed that was due."""
        self.now_s += after_s
        outcomes = [each for x in self.fetchers for each in x.fetch(only_due=True)]
        self.poll()
        self.poll()
        return {each.feed: each.text for each in outcomes}

    def kinds(self):
        return {name.split("/")[1] for name in self.held()}


def test_nothing_is_fetched_unless_it_is_turned_on(rig):
    assert fetchers(rig.settings) == []


def test_requests_are_named_spaced_and_conditional_and_204_means_none(tmp_path, services):
    services.serve_reports()
    feeds = ("stations", "navaids", "metar", "taf", "pirep", "sigmet", "cwa", "airmet", "winds")
    rig = FetchRig(tmp_path, services, *feeds, "g_airmet")
    assert set(rig.fetch().values()) == {"fetched"}
    assert rig.kinds() == {"metar", "taf", "pirep", "sigmet", "winds"}
    assert (rig.outages(), rig.warnings) == ({}, [])
    assert [path[-6:] for path, _ in services.asked("gairmet")] == ["fore=0", "fore=3", "fore=6"]
    assert all(headers["User-Agent"].startswith("Skymast/") for _, headers in services.requests)
    assert 60 / min(filter(None, rig.slept_s)) < 100
    before = rig.held()
    assert rig.fetch(30) == {}
    for _ in range(4):
        assert rig.fetch(60)["sigmet"] == "fetched"
    assert services.asked("airsigmet")[-1][1]["If-None-Match"]
    assert (rig.held(), rig.outages()) == (before, {})
    services.pages["/api/data/airsigmet"] = 204
    rig.fetch(60)
    assert "sigmet" not in rig.kinds()
    assert rig.source("sigmet").may_cancel


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        (json.dumps([{"rawAirSigmet": SIGMET}] * 400).encode(), "400 results"),
        (b'{"status": "error", "error": "try later"}', "not a list"),
        (b'[{"error": "try later"}]', "no sigmet report"),
        (304, "answered 304"),
        ((302, b"", {"Location": "/api/data/airsigmet"}), "redirects over 3"),
        ((200, gzip.compress(bytes(33 << 20), 1), {"Content-Encoding": "gzip"}), "over 32 MiB"),
    ],
    ids=range(6),
)
def test_a_doubtful_reply_never_counts_as_none(tmp_path, services, page, cause):
    services.serve_reports()
    services.pages["/api/data/airsigmet"] = page
    rig = FetchRig(tmp_path, services, "sigmet")
    assert cause in rig.fetch()["sigmet"]
    assert cause in rig.source("sigmet").problem
    assert set(rig.outages()) == {"sigmet"}


def test_a_redirect_to_another_server_is_not_followed_without_tls(tmp_path, services):
    services.pages[TFR_LIST] = 302, b"", {"Location": f"http://localhost:{services.server_port}/x"}
    assert "not trusted" in FetchRig(tmp_path, services, "tfr").fetch()["tfr"]
    assert len(services.requests) == 1


def test_another_countrys_sigmet_cannot_spoil_the_list(tmp_path, services):
    services.serve_reports()
    foreign = {"icaoId": "SBAZ", "firId": "SBAZ", "rawSigmet": "IN NO KNOWN FORM"}
    services.pages["/api/data/isigmet"] = json.dumps([foreign]).encode()
    rig = FetchRig(tmp_path, services, "sigmet")
    rig.fetch()
    assert (rig.kinds(), rig.outages()) == ({"sigmet"}, {})


@pytest.mark.parametrize(
    ("page", "gaps_s"),
    [
        (500, [15, 30, 60, 120, 240, 480, 600]),
        (429, [60, 60, 60, 120, 240, 480, 600]),
        ((503, b"", {"Retry-After": "500"}), [500, 500, 500]),
    ],
    ids=range(3),
)
def test_it_backs_off_and_obeys_retry_after(tmp_path, services, page, gaps_s):
    services.pages[TFR_LIST] = page
    rig, tried_s = FetchRig(tmp_path, services, "tfr"), []
    for _ in range(340):
        tried_s += [rig.now_s] * len(list(rig.fetchers[0].fetch(only_due=True)))
        rig.now_s += 5
    assert [b - a for a, b in itertools.pairwise(tried_s)] == gaps_s


def test_a_429_pauses_the_whole_service_and_a_restart_keeps_the_pause(tmp_path, services):
    services.fault = 429
    rig = FetchRig(tmp_path, services, "sigmet", "metar", "taf")
    assert len(rig.fetch()) == 3
    assert not FetchRig(tmp_path, services, "sigmet", "metar", "taf").fetch(30)
    assert len(services.requests) == 1


def test_a_server_that_is_back_within_the_limit_causes_no_outage(tmp_path, services):
    services.serve_tfrs("6/1234")
    rig = FetchRig(tmp_path, services, "tfr", every_s={"tfr": 30})
    rig.fetch()
    began_s = rig.now_s
    while rig.now_s < began_s + 215:
        services.fault = 500 if rig.now_s < began_s + 145 else None
        rig.fetch(3)
        assert not rig.outages()


def test_a_silent_endpoint_holds_up_the_services_other_feeds_only_once(
    tmp_path, services, monkeypatch
):
    monkeypatch.setattr(client, "SILENCE_S", 0.05)
    services.fault = "silence"
    assert "silent" in FetchRig(tmp_path, services, "winds").fetch()["winds"]
    assert len(services.requests) <= 1


def test_tfrs_follow_the_list_and_each_text_is_fetched_once(tmp_path, services):
    services.serve_tfrs("6/1234", "6/1235")
    rig = FetchRig(tmp_path, services, "tfr")
    rig.fetch()
    services.serve_tfrs("6/1235", "6/1236")
    rig.fetch(60)
    assert set(rig.held()) == {
        f"wx/tfr/FDC-6-{number}/{part}" for number in (1235, 1236) for part in ("text", "graphic")
    }
    assert (len(services.asked("detail_")), rig.outages()) == (3, {})
    services.pages[TFR_LIST] = 204
    assert "204" in rig.fetch(60)["tfr"]
    services.serve_tfrs()
    rig.fetch(60)
    assert (rig.held(), rig.source("tfr").problem) == ({}, None)


def test_a_listed_tfr_without_its_text_is_sent_under_an_outage(tmp_path, services):
    services.serve_tfrs("6/1234")
    services.pages["/download/detail_6_1234.xml"] = HTML
    rig = FetchRig(tmp_path, services, "tfr")
    assert "TFRs without their text: 1" in rig.fetch()["tfr"]
    rig.poll(20)
    assert (set(rig.held()), set(rig.outages())) == ({"wx/tfr/FDC-6-1234/text"}, {"tfr"})
    assert "FDC-6-1234 is listed, but its text is missing" in rig.source("tfr").problem
    services.serve_tfrs("6/1234")
    rig.fetch(60)
    assert (len(rig.held()), rig.outages()) == (2, {})


def test_a_number_in_the_list_cannot_name_another_file(tmp_path, services):
    services.serve_tfrs("6/../../x")
    assert "no NOTAM number" in FetchRig(tmp_path, services, "tfr").fetch()["tfr"]
    assert len(services.requests) == 1


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("lost", ["tfr/detail_6_1234.xml", ""])
def test_a_fetched_file_that_is_deleted_is_an_outage_until_it_is_back(
    tmp_path, services, lost, restart
):
    services.serve_tfrs("6/1234")
    rig = FetchRig(tmp_path, services, "tfr")
    rig.fetch()
    before, path = rig.held(), rig.folder / "fetched" / lost
    path.unlink() if lost else shutil.rmtree(path)
    if restart:
        rig.restart()
    rig.poll()
    assert rig.source("tfr").problem.startswith("fetched/tfr")
    assert restart or rig.held() == before
    rig.fetch()
    assert (rig.held(), rig.source("tfr").problem) == (before, None)


def test_the_newest_mosaic_is_found_across_midnight_and_fetched_once(tmp_path, services):
    product, (x, y, lat, _) = "MergedReflectivityQCComposite_00.50", mesh(step=0.05, half=5)
    rig = FetchRig(tmp_path, services, "nexrad")
    rig.now_s += 8.5 * 3600 + 180
    services.serve_mosaic(product, "20260314-230000", b"")
    assert "no mosaic of the last 20 minutes" in next(rig.fetchers[0].fetch(only_due=False)).text
    for stamp in ("20260314-235839", "20260315-000041"):
        services.serve_mosaic(product, stamp, grib(lat, x, y, (209, 10, 0), centre=161))
    for _ in range(2):
        assert next(rig.fetchers[0].fetch(only_due=False)).good
    assert [path[-24:] for path, _ in services.asked(".gz")] == ["20260315-000041.grib2.gz"]


def test_only_the_needed_records_of_a_forecast_are_fetched(tmp_path, services, grids_in_process):
    """The index is in the form that NOMADS gives. The newest cycle is still being written."""
    x, y, lat, _ = mesh(step=0.2, half=5)
    names = {233: "ICPRB", 217: "SIPD", 37: "var discipline=0 master_table=2 parmcat=19 parm=37"}
    rig = FetchRig(tmp_path, services, "icing")
    rig.now_s -= 600
    data, index = b"", []
    for number, feet in itertools.product(names, [*range(2000, 24_001, 2000), 24_500, 1500]):
        level = f"{feet * 0.3048:g} m above mean sea level"
        index.append(f"{len(index) + 1}:{len(data)}:d=2026031413:{names[number]}:{level}:2 hour:\n")
        metres, time = round(feet * 0.3048), "2026-03-14T15:00:00Z"
        data += grib(0 * lat + 1, x, y, (0, 19, number), metres, time=time)
    path = "/dafs/prod/dafs.20260314/dafs.t{}z.ifi.3km.conus.f00{}.grib2".format
    services.pages |= {path(13, 2): data, f"{path(13, 2)}.idx": "".join(index).encode()}
    services.pages[f"{path(14, 1)}.idx"] = "".join(index[:30]).encode()
    assert rig.fetch() == {"icing": "fetched"}
    assert sum("Range" in headers for _, headers in services.requests) == 36
    assert (len(rig.held()), rig.warnings) == (12, [])
    services.pages[path(14, 2)] = data[1:]
    services.pages[f"{path(14, 2)}.idx"] = "".join(index).encode()
    assert "not where the index says" in rig.fetch(600)["icing"]
    assert len(rig.held()) == 12


def notam_item(number, classification="DOM", words="RWY 03/21 CLSD"):
    text = NOTAM.strip().replace("028", f"{number:03}").replace("RWY 03/21 CLSD", words)
    notam = {"id": f"N{number}", "classification": classification, "location": "AAA"}
    translation = {"type": "LOCAL_FORMAT", "simpleText": text}
    core = {"notam": notam, "notamTranslation": [translation]}
    return {"type": "Feature", "properties": {"coreNOTAMData": core}}


def test_notams_are_loaded_once_and_then_follow_their_changes(tmp_path, services, monkeypatch):
    monkeypatch.setattr(faa, "_SHARDS", 4)
    (tmp_path / "faa").write_text(f"me:{SECRET}\n")
    changes = []

    def token(_, headers):
        known = headers["Authorization"] == f"Basic {base64.b64encode(b'me:S3CRETWORD').decode()}"
        return b'{"access_token": "T0KEN", "expires_in": "1799"}' if known else 401

    def notams(query, headers):
        link = {"url": f"/nmsapi/v1/content/{query.get('classification')}"}
        data = {"geojson": changes} if "lastUpdatedDate" in query else link
        return json.dumps({"data": data}).encode() if "T0KEN" in headers["Authorization"] else 401

    services.pages |= {"/v1/auth/token": token, "/nmsapi/v1/notams": notams}
    for name, items in (("DOMESTIC", [notam_item(1), notam_item(2)]), ("FDC", [])):
        services.pages[f"/nmsapi/v1/content/{name}"] = gzip.compress(json.dumps(items).encode())
    rig = FetchRig(tmp_path, services, notam_credentials=tmp_path / "faa")
    assert rig.fetch() == {"notam": "fetched"}
    changes += [notam_item(2, words="TWY A CLSD"), notam_item(3), notam_item(4, "INTL")]
    assert rig.fetch(190) == {"notam": "fetched"}
    texts = sorted(text_of(x) for name, x in rig.held().items() if name.endswith("/text"))
    assert ["TWY" in text for text in texts] == [False, True, False]
    assert (len(services.asked("content")), rig.outages()) == (2, {})
    rig.fetch(86_400)
    assert len(services.asked("content")) == 4


def serve_notams(tmp_path, services, monkeypatch, load, changes):
    """`load` holds the full load, or the status that refuses it."""

    def notams(query, _):
        items = changes if "lastUpdatedDate" in query else load[0]
        return items if isinstance(items, int) else json.dumps({"items": items}).encode()

    monkeypatch.setattr(faa, "_SHARDS", 2)
    (tmp_path / "faa").write_text(f"me:{SECRET}\n")
    services.pages |= {"/v1/auth/token": b'{"access_token": "T"}', "/nmsapi/v1/notams": notams}
    rig = FetchRig(tmp_path, services, notam_credentials=tmp_path / "faa")
    rig.fetch()
    rig.fetch(12 * 3600)
    rig.fetch(12 * 3600)
    return rig


def stored_notams(rig):
    return "".join(path.read_text() for path in rig.folder.glob("fetched/notam/*.json"))


def test_changes_still_come_while_the_daily_load_fails(tmp_path, services, monkeypatch):
    load, changes = [[notam_item(1)]], []
    rig = serve_notams(tmp_path, services, monkeypatch, load, changes)
    load[0] = 500
    changes.append(notam_item(2, words="TWY A CLSD"))
    assert "the full load failed: the server answered 500" in rig.fetch(3700)["notam"]
    assert "TWY A" in stored_notams(rig)
    rig.fetch(190)
    assert (len(services.asked("classification=DOM")), rig.outages()) == (2, {})
    load[0] = [notam_item(3, words="TWY B CLSD")]
    rig.fetch(3600)
    assert "TWY B" in stored_notams(rig)


def test_the_daily_load_does_not_undo_newer_changes(tmp_path, services, monkeypatch):
    load, changes = [[notam_item(1), notam_item(2)]], []
    rig = serve_notams(tmp_path, services, monkeypatch, load, changes)
    changes += [notam_item(1, words="TWY A CLSD"), notam_item(3, words="TWY B CLSD")]
    for item in changes:
        item["properties"]["coreNOTAMData"]["notam"]["lastUpdated"] = "2026-03-15T15:31:00.000Z"
    rig.fetch(190)
    load[0] = [notam_item(1)]
    rig.fetch(3600)
    assert [x in stored_notams(rig) for x in ("TWY A", "TWY B", '"N2"')] == [True, True, False]


def test_sua_schedules_are_counted_and_given_the_form_that_is_sent(tmp_path, services):
    (tmp_path / "faa").write_text(f"me:{SECRET}")
    record = "5707541|24145|W|M|TEST MOA|2026/0314 16:45|2026/0314 17:30|080|180|A|Y||||\n"
    services.pages["/datafeed/suagw/n24sua"] = f"[2] Sat Mar 14\n{record}".encode()
    rig = FetchRig(tmp_path, services, sua_credentials=tmp_path / "faa")
    assert "not a whole list" in rig.fetch()["sua"]
    services.pages["/datafeed/suagw/n24sua"] = f"[1] Sat Mar 14\n{record}".encode()
    assert (rig.fetch(15), rig.warnings) == ({"sua": "fetched"}, [])
    assert "|TEST MOA|2603141645|2603141730|080|" in text_of(rig.one("5707541/text"))


@pytest.mark.parametrize("status", [200, 401, 302, None])
def test_credentials_are_in_no_log_even_if_the_server_repeats_them(
    tmp_path, services, caplog, monkeypatch, status
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(client, "SILENCE_S", 5 if status else 0.05)
    (tmp_path / "faa").write_text(f"me:{SECRET}\n")
    page = status or 200, f"<{SECRET}>no</{SECRET}>".encode(), {"Location": f"ftp:///{SECRET}"}
    services.pages |= dict.fromkeys(("/v1/auth/token", "/datafeed/suagw/n24sua", "/own"), page)
    services.fault = None if status else "silence"
    own = OwnFeed(name="own", url=f"{services.url}/own?key={SECRET}", kinds=(ProductKind.CWA,))
    files = dict.fromkeys(("notam_credentials", "sua_credentials"), tmp_path / "faa")
    rig = FetchRig(tmp_path, services, feeds=(own,), **files)
    outcomes = rig.fetch()
    assert set(rig.outages()) == {"notam", "sua", "cwa"}
    stored = [path.read_text() for path in rig.folder.rglob("*") if path.is_file()]
    assert SECRET not in str([outcomes, caplog.text, rig.warnings, rig.outage_log, stored])


def test_a_feed_of_your_own_replaces_a_built_in_one(tmp_path, services):
    services.pages["/mine"] = lambda _, headers: SIGMET.encode() if headers["X-Key"] else 403
    kinds = (ProductKind.SIGMET,)
    own = OwnFeed(name="sigmet", url=f"{services.url}/mine", kinds=kinds, headers={"X-Key": "1"})
    rig = FetchRig(tmp_path, services, "sigmet", feeds=(own,))
    rig.fetch()
    assert (rig.kinds(), rig.outages(), len(services.requests)) == ({"sigmet"}, {}, 1)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('skip = ["radar"]', "'radar' is none of airmet"),
        ('addresses.tfr = "tfr.example"', "must be an address"),
        ('addresses.nms = "http://nms.example"', "must start with https"),
        ('feeds = [{name = "../x", url = "https://x.example", kinds = []}]', "name"),
        (f'feeds = [{{name = "x", url = "file:///{SECRET}", kinds = []}}]', "must be an address"),
    ],
    ids=range(5),
)
def test_bad_settings_are_named(tmp_path, toml, cause):
    (tmp_path / "c.toml").write_text(
        f'{CENTRAL_TOML}[weather]\nfolder = "w"\n[weather.fetch]\n{toml}'
    )
    with pytest.raises(InputError, match=cause) as error:
        load_config(tmp_path / "c.toml")
    assert SECRET not in str(error.value)
