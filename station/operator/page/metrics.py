"""The station's status as Prometheus metrics, in base units and text format 0.0.4."""

from collections.abc import Iterator

from firmware.fisb.kinds import ProductKind
from firmware.link import Link
from firmware.maintenance.records import Mode
from firmware.schedule.evidence import FISB
from firmware.timing import TimeState
from firmware.units import METRES_PER_NM, MILLISECOND, SECOND
from station.common.prometheus import LEVELS, Family, Series, text_of
from station.maintenance.view import Sample, StationView
from station.protocol.notices import Status


def exposition(view: StationView) -> bytes:
    status, history = view.status(), view.history()
    families = [
        *(each for part in (_health, _timing, _counts, _queues) for each in part(status)),
        *_central(status),
        *_receivers(status),
        *(_loads(history[-1]) if history else ()),
    ]
    return text_of("skymast_", families).encode()


def _health(status: Status) -> Iterator[Family]:
    yield "station_info", "The station's name.", [({"station": status.station}, 1)]
    yield "on_air", "1 unless the station is silent.", status.on_air
    yield "radio_simulated", "1 if the radio is simulated.", status.simulated
    yield "health_level", "The worst parameter: 0 normal, 1 alert, 2 alarm.", LEVELS[status.health]
    modes = [
        ({"function": each.function, "link": each.link, "mode": mode}, each.mode is mode)
        for each in status.modes
        for mode in Mode
    ]
    yield "mode", "1 for the mode that a function is in on a link.", modes
    levels = [({"parameter": each.name}, LEVELS[each.level]) for each in status.parameters]
    yield "parameter_level", "A monitored parameter: 0 normal, 1 alert, 2 alarm.", levels
    values = [
        ({"parameter": each.name, "unit": each.unit}, each.value) for each in status.parameters
    ]
    yield "parameter_value", "A monitored parameter, in the unit of its label.", values


def _timing(status: Status) -> Iterator[Family]:
    clock = status.clock
    states = [({"state": state}, clock.state is state) for state in TimeState]
    yield "time_state", "1 for the state that timekeeping is in.", states
    yield "time_error_bound_seconds", "The most that time is out.", _s(clock.error_bound_ns, 1)
    yield "gnss_satellites", "Satellites in use.", clock.satellites
    if loop := status.loop:
        yield "loop_slack_seconds", "How late a tick may be with no burst lost.", _s(loop.slack_ms)
        yield "loop_late_worst_seconds", "The latest tick since the start.", _s(loop.late_worst_ms)


def _counts(status: Status) -> Iterator[Family]:
    """Frames and repeats are apart from messages, so that each family can be summed."""
    counted: dict[str, list[Series]] = {"": [], "frames": [], "repeats": []}
    for link, services in status.counts.items():
        for service, events in services.items():
            for event, count in events.items():
                thing = next((t for t in ("frames", "repeats") if event.startswith(t)), "")
                outcome = event.removeprefix(f"{thing}_")
                labels = {} if thing else {"link": link, "service": service}
                counted[thing].append(({**labels, "outcome": outcome}, count))
    yield "messages_total", "Messages sent, discarded, or replaced by newer ones.", counted[""]
    yield "fisb_frames_total", "Information frames sent or discarded.", counted["frames"]
    yield "fisb_repeats_total", "Repeats of products, on time or late.", counted["repeats"]


def _queues(status: Status) -> Iterator[Family]:
    fisb, traffic = status.fisb, status.traffic
    yield "fisb_products", "Products held.", fisb.products
    yield "fisb_held_bytes", "The size of the products held.", fisb.bytes
    yield "fisb_unsent_products", "Products not yet sent once.", fisb.unsent
    yield "fisb_outage", "1 while pilots are told of an outage.", fisb.outage
    subjects = [({"subject": each}, each in fisb.unavailable) for each in (FISB, *ProductKind)]
    yield "fisb_unavailable", "1 while pilots are told of an outage of this subject.", subjects
    unserved = [({"link": link}, link in traffic.unserved) for link in Link]
    yield "traffic_unserved", "1 while no client may be told that it is in service.", unserved
    yield "traffic_unsent_tracks", "Track updates that wait to be sent.", traffic.unsent
    for name, latency_ms in (
        ("median", traffic.latency_median_ms),
        ("p99", traffic.latency_p99_ms),
    ):
        meaning = "From the central's getting a track to the air, since the start."
        yield f"traffic_latency_{name}_seconds", meaning, _s(latency_ms)
    clients = [({"link": link}, count) for link, count in traffic.clients.items()]
    yield "service_status_clients", "Aircraft that are told of their service.", clients


def _loads(sample: Sample) -> Iterator[Family]:
    shares = {"fisb": sample.fisb_load, "uat": sample.uat_load, "1090": sample.es_load}
    loads = [({"resource": name}, share) for name, share in shares.items()]
    yield "load_ratio", "The share in use of what is allowed, over five seconds.", loads


def _central(status: Status) -> Iterator[Family]:
    if central := status.central:
        yield "centrals_connected", "Centrals that are connected.", len(central.connected)
        refusals = [({"reason": reason}, count) for reason, count in central.refusals.items()]
        yield "central_refusals_total", "Connections refused or ended.", refusals
        yield "central_resends_total", "Messages that a central sent again.", central.resends
        yield "central_unpublished_total", "Notices dropped unsent.", central.unpublished
        expires = central.certificate_expires
        yield "certificate_expiry_timestamp_seconds", "When the certificate expires.", expires


def _receivers(status: Status) -> Iterator[Family]:
    def each(field: str, factor: float = 1, **labels: str) -> list[Series]:
        """`field` is a receiver's own, or one of its recent period."""
        values = (
            (receiver, getattr(receiver, field, getattr(receiver.recent, field, None)))
            for receiver in status.receivers
        )
        return [
            ({"link": receiver.link, "source": receiver.source, **labels}, value and value * factor)
            for receiver, value in values
        ]

    yield "receiver_messages_total", "Messages heard, less test messages.", each("messages")
    yield "receiver_discarded_total", "Messages heard and discarded.", each("discarded")
    yield "receiver_gaps_total", "Gaps in the input.", each("gaps")
    yield "receiver_skipped_total", "Attempts at damaged bursts not made.", each("skipped")
    yield "receiver_noise_dbfs", "The noise floor.", each("noise_dbfs")
    yield "receiver_tuner_offset_ppm", "How fast the tuner runs.", each("tuner_offset_ppm")
    levels = [
        series
        for name in ("weakest", "median", "peak")
        for series in each(f"{name}_dbfs", statistic=name)
    ]
    yield "receiver_level_dbfs", "The level of ADS-B messages, over ten seconds.", levels
    yield "receiver_targets", "Targets that gave a position, over ten seconds.", each("targets")
    ranges_m = each("range_nm", METRES_PER_NM)
    yield "receiver_range_meters", "The farthest target, over ten seconds.", ranges_m


def _s(duration: int | None, unit_ns: int = MILLISECOND) -> float | None:
    return None if duration is None else duration * unit_ns / SECOND
