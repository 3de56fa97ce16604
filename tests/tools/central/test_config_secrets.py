"""An error in the configuration goes to the log at a reload, so it must quote no credential."""

import pytest

from station.common.errors import InputError
from tests.tools.central.chain import CENTRAL_TOML
from tools.central.config import load_config

FEED = '[weather]\nfolder = "."\n[[weather.fetch.feeds]]\nname = "mine"\n'
URL = 'url = "https://example.org/a.txt"\n'


@pytest.mark.parametrize(
    "lines",
    [
        'url = "https://example.org/?k=hunter2',
        "url = https://me:hunter2@example.org/",
        'url = "ftp://hunter2@example.org/"',
        URL + "headers = {X-Client = hunter2}",
        URL + 'headers = "hunter2"',
        URL + 'headers = {X-Client = "hunter2\\n"}',
        URL + "[weather.fetch.feeds.headers]\nAuthorization = Bearer hunter2",
        URL + "[weather.fetch.feeds.headers]\nX-Api-Key: hunter2",
    ],
    ids=range(8),
)
def test_a_wrong_line_with_a_credential_is_named_but_not_quoted(tmp_path, lines):
    (path := tmp_path / "central.toml").write_text(CENTRAL_TOML + FEED + lines + "\n")
    with pytest.raises(InputError, match=r"line \d+|weather\.fetch\.feeds") as raised:
        load_config(path)
    assert "hunter2" not in str(raised.value)
