"""Finding a running station's state folder in a file that is being edited."""

import pytest

from station.common.config_file import DEFAULT_STATE_DIR, state_dir_of
from station.common.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[station]\nstate_dir = "state"  # here\n[uat]\nchannels = [4, 12\n', "state"),
        ('[station]\nname = MEM01\n# state_dir = "old"\n  state_dir = "state"\n', "state"),
        ("[station]\nname = MEM01\n", DEFAULT_STATE_DIR),
    ],
)
def test_a_syntax_error_elsewhere_does_not_keep_a_maintainer_from_the_station(
    tmp_path, text, expected
):
    (path := tmp_path / "station.toml").write_text(text)
    assert state_dir_of(path) == tmp_path / expected


@pytest.mark.parametrize(
    "text",
    [
        "[station]\nstate_dir = state\n",
        '[station]\nstate_dir = "one"\nstate_dir = "other"\n',
        'station = { state_dir = "state" }\nname = MEM01\n',
        '[station]\nname = "MEM01 state_dir = "state"\n',
        'station.state_dir = "state"\n[station]\n',
        "This is no configuration.\n",
    ],
)
def test_a_state_folder_that_is_in_doubt_is_not_guessed(tmp_path, text):
    (path := tmp_path / "station.toml").write_text(text)
    with pytest.raises(InputError, match="line"):
        state_dir_of(path)
