"""The metrics, as prometheus_client's parser reads them."""

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from firmware.link import Link
from station.common.text import printable
from station.maintenance.view import Sample
from station.operator.page.metrics import exposition
from station.protocol.notices import CentralStatus, LoopStatus, ReceiverStatus, RecentReception
from tests.station.operator.page.serving import fetch, metrics_in, serving
from tests.station.operator.page.views import NOW_S, TIME_LOST, WELL, WITHHELD, FakeView

FULL = replace(
    WELL,
    loop=LoopStatus(slack_ms=60, late_p999_ms=2, late_worst_ms=7),
    central=CentralStatus(
        listening=None,
        connected=["east"],
        refusals={"tls": 4},
        resends=0,
        unpublished=0,
        certificate_expires=NOW_S + 1,
    ),
    receivers=[
        ReceiverStatus(
            link=Link.ES,
            source="soapy",
            messages=31,
            gaps=1,
            noise_dbfs=-41.5,
            problem=None,
            skipped=7,
            tuner_offset_ppm=-3.5,
            recent=RecentReception(
                messages_per_s=3.1,
                targets=2,
                weakest_dbfs=-30,
                median_dbfs=-21,
                peak_dbfs=-4,
                range_nm=100,
            ),
        )
    ],
)
SAMPLE = Sample(time=NOW_S, error_bound_ns=120, fisb_load=0.25, uat_load=0.5, es_load=0.75)


def test_the_status_is_served_in_base_units():
    with serving(FakeView(FULL, history=[SAMPLE])) as port:
        response = fetch(port, "/metrics")
    assert response.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
    expected = {
        ("station_info", "MEM01"): 1,
        ("on_air",): 1,
        ("radio_simulated",): 0,
        ("health_level",): 0,
        ("mode", "fisb", "uat", "online"): 1,
        ("mode", "fisb", "uat", "offline"): 0,
        ("parameter_value", "disk", "MB"): 900,
        ("time_state", "locked"): 1,
        ("time_error_bound_seconds",): 120e-9,
        ("loop_late_worst_seconds",): 0.007,
        ("messages_total", "uat", "tisb", "discarded"): 3,
        ("messages_total", "uat", "fisb", "sent"): 90,
        ("fisb_frames_total", "sent"): 400,
        ("fisb_repeats_total", "late"): 2,
        ("traffic_latency_p99_seconds",): 0.41,
        ("load_ratio", "1090"): 0.75,
        ("centrals_connected",): 1,
        ("central_refusals_total", "tls"): 4,
        ("certificate_expiry_timestamp_seconds",): NOW_S + 1,
        ("receiver_noise_dbfs", "1090", "soapy"): -41.5,
        ("receiver_skipped_total", "1090", "soapy"): 7,
        ("receiver_tuner_offset_ppm", "1090", "soapy"): -3.5,
        ("receiver_level_dbfs", "1090", "soapy", "median"): -21,
        ("receiver_range_meters", "1090", "soapy"): 185_200,
    }
    metrics = metrics_in(response.body)
    assert {key: metrics.get(key) for key in expected} == expected


def test_each_outage_notice_and_unserved_link_is_a_series():
    metrics = metrics_in(exposition(FakeView(WITHHELD)))
    assert [metrics["fisb_unavailable", each] for each in ("tfr", "sigmet", "fisb")] == [1, 0, 0]
    assert [metrics["traffic_unserved", each] for each in ("uat", "1090")] == [1, 0]


def test_every_family_has_a_type_and_a_meaning():
    text = exposition(FakeView(FULL, history=[SAMPLE])).decode()
    families = {each.name: each for each in text_string_to_metric_families(text)}
    assert families["skymast_messages"].type == "counter"
    assert families["skymast_fisb_products"].type == "gauge"
    assert all(each.type != "unknown" and each.documentation for each in families.values())


def test_an_alarm_shows_and_what_is_unknown_is_left_out():
    metrics = metrics_in(exposition(FakeView(TIME_LOST)))
    assert (metrics["on_air",], metrics["health_level",]) == (0, 2)
    assert [metrics["parameter_level", name] for name in ("disk", "supply", "time")] == [0, 1, 2]
    assert not {("time_error_bound_seconds",), ("gnss_satellites",)} & metrics.keys()


@given(st.text('"\\\n\r{},=# n\x1bé', min_size=1, max_size=12))
def test_outside_text_stays_inside_its_label(name):
    metrics = metrics_in(exposition(FakeView(replace(WELL, station=name))))
    assert metrics["station_info", printable(name)] == 1
