"""Sample weather stays current, and stays off real radios."""

import shutil

import pytest

from station.common.errors import InputError
from tests.rig import START_S
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tools.central.weather import sample


@pytest.fixture
def chain(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "can_draw_radar", lambda: False)
    sample.write_sample_folder(tmp_path / "wx", (LATITUDE, LONGITUDE), START_S - 7 * 86_400)
    return lambda keys="": Chain(tmp_path, f'[weather]\nfolder = "wx"\n{keys}')


@pytest.mark.parametrize(
    ("simulated", "keys", "sent"),
    [(True, "", True), (False, "", False), (False, "sample_on_real_radios = true", True)],
)
def test_it_reaches_a_real_radio_only_if_allowed(chain, simulated, keys, sent):
    chain = chain(keys)
    chain.tell(chain.rig.status().to_wire() | {"simulated": simulated})
    assert ("wx/metar/XAAA" in chain.run(1.5).held) == sent
    claims = [claim for each in chain.requests for claim in each.get("claims", ())]
    assert any("until" in claim for claim in claims if claim["subject"] == "tfr") == sent


def test_a_station_that_reconnects_gets_none_until_it_has_named_its_radio(chain):
    chain = chain().run(0.5)
    chain.central.connected("MEM01")
    chain.held.clear()
    assert not chain.run(0.5).held


def test_it_is_renewed_while_the_central_runs(chain, tmp_path, monkeypatch):
    poller, metars = chain().weather, tmp_path / "wx" / "metars.txt"
    assert "METAR XAAA 1515" in metars.read_text()
    monkeypatch.setattr(poller._clock, "now_s", lambda: START_S + 3600)
    poller.poll()
    assert "METAR XAAA 1516" in metars.read_text()


def test_it_is_never_mixed_with_fetched_weather(chain):
    with pytest.raises(InputError, match="must not be mixed"):
        chain("fetch.public = true")


@pytest.mark.parametrize("where", ["own", "own/trial"])
def test_a_sample_put_in_a_running_centrals_folder_reaches_no_real_radio(chain, tmp_path, where):
    (tmp_path / "own").mkdir()
    chain = Chain(tmp_path, '[weather]\nfolder = "own"\nsettle_s = 0\n')
    sample.write_sample_folder(tmp_path / where, (LATITUDE, LONGITUDE), START_S - 60)
    for _ in range(2):
        weather = chain.weather.poll()["MEM01"]
        assert weather.simulated_only or "wx/metar/XAAA" not in weather.products
    assert weather.simulated_only or "made-up" in str(chain.weather.service.accounts())


def test_weather_that_has_replaced_the_sample_is_not_overwritten(chain, tmp_path, monkeypatch):
    poller, metars = chain().weather, tmp_path / "wx" / "metars.txt"
    shutil.rmtree(metars.parent)
    metars.parent.mkdir()
    metars.write_text("mine")
    monkeypatch.setattr(poller._clock, "now_s", lambda: START_S + 3600)
    poller.poll()
    assert [each.read_text() for each in metars.parent.iterdir()] == ["mine"]
