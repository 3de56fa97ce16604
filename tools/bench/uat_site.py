"""The UAT receiver at a simulated site: what it and its peers hear, false messages, live cost."""

import tempfile
import time
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import click
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from firmware.iq import SampleFormat
from firmware.uat.framing import SYNC_BITS, frame_bits
from firmware.uat.modulator import SAMPLE_RATE_HZ, carrier_phase
from firmware.uat.receiver import UatReceiver
from tools.bench.channel import Arrival, Carrier, Channel
from tools.bench.report import BenchmarkReport
from tools.bench.uat_signal import BASIC, LONG, UPLINK, Sent, burst_samples, overlaid
from tools.bench.uat_trials import (
    CHANNEL,
    PEERS,
    QUIET_SITE,
    Score,
    Site,
    our_score,
    random_bursts,
    receive,
    signal,
)

_KINDS = {"long": [LONG] * 1000, "basic": [BASIC] * 1000, "uplink": [UPLINK] * 300}
_CARRIER = replace(CHANNEL, carriers=(Carrier(18, 300e3),))
_DME = Site(dme_per_second=3600)
_QUIET_SECONDS = 600
_LIVE_SECONDS = 10
_LIVE_PER_SECOND = 400
_PIECE_SECONDS = 0.1


class _Case(Struct, frozen=True):
    """`beneath_db` is the level of a second burst, which overlaps each."""

    target_percent: float
    snr_db: float
    site: Site = QUIET_SITE
    channel: Channel = CHANNEL
    beneath_db: float | None = None

    def bursts(self, lengths: list[int]) -> list[Sent]:
        levels = (self.snr_db, self.snr_db)
        if self.beneath_db is None:
            return random_bursts(lengths, 1, snr_db=levels)
        half, room = lengths[::2], 2 * burst_samples(lengths[0]) + 200
        strong = random_bursts(half, 1, snr_db=levels, gap_samples=(room, room + 400))
        weak = random_bursts(half, 2, snr_db=(self.beneath_db, self.beneath_db))
        return overlaid(strong, weak, np.random.default_rng(3))


_CASES = {
    "tuner +110 ppm": _Case(95, 15, Site(tuner_ppm=110)),
    "tuner -150 ppm": _Case(95, 15, Site(tuner_ppm=-150)),
    "carrier": _Case(90, 12, channel=_CARRIER),
    "DME on frequency": _Case(95, 12, replace(_DME, dme_offset_hz=(0, 0))),
    "DME within 1 MHz": _Case(95, 12, _DME),
    "overlap": _Case(80, 22, beneath_db=14),
    "echo": _Case(90, 6, Site(echo=(2, -6))),
}


def _measure_hearing(report: BenchmarkReport, scratch: Path) -> None:
    wrong = 0
    for name, case in _CASES.items():
        for kind, lengths in _KINDS.items():
            sent = case.bursts(lengths)
            data = signal(sent, case.channel, site=case.site)
            ours = our_score(sent, data)
            wrong += ours.wrong
            report.check(f"{name}, {kind}", 100 * ours.rate, ">=", case.target_percent, "%")
            for peer, score in PEERS.items():
                report.note(f"  {peer}", 100 * score(sent, data, scratch).rate, "%")
    report.check("Wrong payloads in those", wrong, "==", 0)


def _measure_false_messages(report: BenchmarkReport) -> None:
    length = round(_QUIET_SECONDS * SAMPLE_RATE_HZ)
    for name, channel, site in (("a carrier", _CARRIER, QUIET_SITE), ("DME", CHANNEL, _DME)):
        heard = receive(channel.stream(site.arrivals([], length, seed=4), length, seed=4))
        report.check(f"Messages in ten minutes of {name}", len(heard), "==", 0)

    wrong, count = 0, _LIVE_PER_SECOND * _LIVE_SECONDS
    for seed in range(_QUIET_SECONDS // _LIVE_SECONDS):
        lengths = [LONG, BASIC] * (count // 2) + [UPLINK] * (count // 50)
        sent = random_bursts(lengths, seed, snr_db=(0, 25), offset_hz=(-130e3, -90e3))
        sent = _at_random_times(sent, seed)
        heard = receive([signal(sent, _CARRIER, seed, _DME)])
        wrong += Score.of(sent, [each.payload for each in heard]).wrong
    report.check("Wrong payloads in ten minutes of everything at once", wrong, "==", 0)


def _at_random_times(sent: list[Sent], seed: int) -> list[Sent]:
    times = np.random.default_rng(seed).uniform(100, _LIVE_SECONDS * SAMPLE_RATE_HZ, len(sent))
    moved = (replace(burst, sample=at) for burst, at in zip(sent, times, strict=True))
    return sorted(moved, key=attrgetter("sample"))


def _live_loads() -> Iterator[tuple[str, bytes]]:
    count, length = _LIVE_PER_SECOND * _LIVE_SECONDS, round(_LIVE_SECONDS * SAMPLE_RATE_HZ)
    gaps = (0, 2 * (length / count - burst_samples(LONG)))
    sent = random_bursts([LONG] * count, 5, snr_db=(12, 24), gap_samples=gaps)
    yield "no overlaps", signal(sent)
    yield "at random times", signal(_at_random_times(sent, 5))
    yield "tuner 110 ppm off", signal(sent, site=Site(tuner_ppm=110))
    yield "a carrier", signal(sent, _CARRIER)
    yield "DME", signal(sent, site=_DME)
    yield "an echo of each", signal(sent, site=Site(echo=(2, -6)))

    syncs = np.tile(frame_bits(bytes(UPLINK))[:SYNC_BITS], 4000)
    wave = np.exp(1j * carrier_phase(syncs, 0)).astype(np.complex64)
    flood = (Arrival(start, wave, 6) for start in range(0, length, len(wave)))
    carriers = tuple(Carrier(12, 1e5 * number - 270e3) for number in range(6))
    channel = replace(CHANNEL, carriers=carriers)
    yield "only sync words and six carriers", b"".join(channel.stream(flood, length, seed=5))


def _measure_live_cost(report: BenchmarkReport) -> None:
    """The pieces come at a radio's pace, so that caches are as cold as they are live."""
    size = 2 * round(_PIECE_SECONDS * SAMPLE_RATE_HZ)
    for name, data in _live_loads():
        receiver, heard = UatReceiver(SampleFormat.CU8), 0
        starts = range(0, len(data), size)
        began_s = time.thread_time()
        for start in starts:
            time.sleep(_PIECE_SECONDS)
            heard += len(receiver.feed(data[start : start + size]))
        share = (time.thread_time() - began_s) / (len(starts) * _PIECE_SECONDS)
        heard += len(receiver.finish())
        report.note(
            f"Live CPU, {name}: {heard} heard, {receiver.skipped} skipped", 100 * share, "%"
        )


@click.command(help=__doc__)
def main() -> None:
    report = BenchmarkReport("UAT receiver at a site")
    with tempfile.TemporaryDirectory() as folder:
        _measure_hearing(report, Path(folder) / "uat.iq")
    _measure_live_cost(report)
    _measure_false_messages(report)
    report.finish()


if __name__ == "__main__":
    main()
