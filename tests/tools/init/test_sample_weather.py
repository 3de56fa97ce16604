"""Sample weather stays current, and stays off real radios."""

import pytest

from station.broadcast.store.store import FILE_NAME
from station.broadcast.store.trial import separate_trials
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


def test_a_real_radio_does_not_inherit_what_the_simulated_one_stored(tmp_path):
    store, kept = tmp_path / FILE_NAME, []
    for simulated in (False, True, True, False, False):
        store.touch()
        separate_trials(tmp_path, simulated=simulated)
        kept.append(store.exists())
    assert kept == [True, True, True, False, True]
