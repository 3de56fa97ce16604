"""A real `skymast run` in real time, sending the heaviest load while receiving heavy ADS-B."""

import tempfile
import time
from pathlib import Path

import click

from firmware.link import Link
from tools.bench import adsb_traffic, load
from tools.bench.report import BenchmarkReport
from tools.bench.running import RunningStation, running

_LOOP_S = 10
_START_S = 3  # for the demodulators


@click.command()
@click.option("--seconds", default=600, show_default=True, type=click.IntRange(10))
def main(seconds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = "".join(adsb_traffic.record(folder, link, _LOOP_S) for link in Link)
        with running(folder, tables) as station:
            time.sleep(_START_S)
            heard_before = {k["link"]: k["messages"] for k in station.status()["receivers"]}
            cpu_before_s = station.cpu_s()
            reports = _feed(station, seconds)
            cpu_s = station.cpu_s() - cpu_before_s
            status, missed, memory_mb = station.status(), station.missed_slots(), station.peak_mb()

    report = BenchmarkReport(
        f"{load.HEAVIEST_TARGETS:,} targets and both receivers, live for {seconds} s"
    )
    report.check("Uplink slots missed", missed, "==", 0)
    sent = status["counts"]["uat"]["fisb"]["sent"]
    report.check("Uplinks sent", sent, ">=", len(load.HEAVIEST_CHANNELS) * (_START_S + seconds - 1))
    discarded = sum(link["tisb"]["discarded"] for link in status["counts"].values())
    report.check("Traffic messages discarded", discarded, "==", 0)
    loop = status["loop"]
    report.check("The loop's lateness, 99.9 %", loop["late_p999_ms"], "<", loop["slack_ms"], "ms")
    report.check("Its lateness, worst", loop["late_worst_ms"], "<", loop["slack_ms"], "ms")
    for each in status["receivers"]:
        wanted = 0.95 * adsb_traffic.MESSAGES_PER_S[each["link"]]
        heard = each["messages"] - heard_before[each["link"]]
        report.check(f"Heard on {each['link']}", heard / seconds, ">=", wanted, "/s")
    report.note("ADS-B reports to the central", reports / seconds, "/s")
    report.note("The station's own process, of one core", 100 * cpu_s / seconds, "%")
    report.note("Its memory", memory_mb, "MB")
    report.finish()


def _feed(station: RunningStation, seconds: int) -> int:
    """Return the number of ADS-B reports that came back."""
    reports = 0
    with station.client() as client:
        client.send_products(load.products_filling(1, len(load.HEAVIEST_CHANNELS)))
        began_s = time.monotonic()
        for sector in range(seconds * load.SECTORS_PER_S):
            client.send_tracks(load.sector_tracks(load.HEAVIEST_TARGETS, sector, time.time()))
            wait_s = began_s + (sector + 1) / load.SECTORS_PER_S - time.monotonic()
            reports += sum(len(each["reports"]) for each in client.reports("adsb", seconds=wait_s))
    return reports


if __name__ == "__main__":
    main()
