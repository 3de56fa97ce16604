"""Two fields of the central's graphics that a decoder ignores unless it is asked for them."""

from tests.firmware.fisb import peers
from tests.tools.central.weather.support import REPORTS, TFR, WeatherRig


def records_of(folder, text):
    held = WeatherRig(folder).drop(text)
    frames = [item.frames[0] for name, item in held.items() if name.endswith("/graphic")]
    read = peers.fisb_decode_frames(frames, level=0)
    return [(each["product_id"], record) for each in read for record in each["contents"]["records"]]


def test_no_graphic_of_a_text_has_an_overlay_operator(tmp_path):
    """E5266."""
    records = records_of(tmp_path, "".join(REPORTS))
    assert {(kind, record["overlay_operator"]) for kind, record in records} == {
        (kind, 0) for kind in (8, 11, 12, 15)
    }


def test_a_notams_graphic_counts_its_years_from_the_reports(tmp_path):
    """E5308. It is issued in 2026, and applies from 2027 to 2028."""
    text = TFR.replace("2603141600-2603142200", "2701021600-2801022200")
    ((_, record),) = records_of(tmp_path, text)
    assert [record[f"record_applicability_{end}_year"] for end in ("start", "end")] == [1, 2]
