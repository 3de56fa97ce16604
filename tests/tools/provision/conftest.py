from pathlib import Path

import pytest

from tests.station.firstboot.cards import SITE


@pytest.fixture(autouse=True)
def laptop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(SITE)
