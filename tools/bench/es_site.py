"""The 1090 MHz receiver and its peers in what a real site adds to the noise."""

import itertools
import random
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import click
from msgspec import Struct
from msgspec.structs import replace

from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat
from tools.bench.channel import Arrival, Carrier, Channel
from tools.bench.es_signal import Shape, arrivals, burst, squitters
from tools.bench.es_trials import payloads_in, runs
from tools.bench.interference import dme_pairs, mistuned, mode_ac_replies, together, with_echo
from tools.bench.report import BenchmarkReport

_NOISE_DBFS = -30
_BURST_S = 120e-6
_COUNT = 2000


class Site(Struct, frozen=True, kw_only=True):
    """Squitters at `snr_db`, and what is on the air with them.

    With `overlap_db` they come in pairs, one at that SNR. Either may be first, and the other
    starts at any time within it. An `echo` has a delay in µs and a gain in dB.
    """

    snr_db: float
    overlap_db: float | None = None
    mode_ac_per_second: float = 0
    dme_per_second: float = 0
    carriers: tuple[Carrier, ...] = ()
    echo: tuple[float, float] | None = None
    tuner_ppm: float = 0
    shape: Shape = Shape.AVERAGED
    rate_hz: float = 2.4e6
    sample_format: SampleFormat = SampleFormat.CU8
    max_offset_hz: float = 20e3
    aircraft: int = 50
    per_second: float = 2000

    def signal(self, count: int) -> tuple[list[bytes], Iterator[bytes]]:
        """The payloads, and the samples in blocks."""
        chance = random.Random(1)
        sent = squitters(count, self.aircraft, chance)
        length = round((count + 20) * self.rate_hz / self.per_second)
        on_air = self._squitters(sent, chance)
        if self.echo:
            on_air = with_echo(on_air, self.echo[0] * self.rate_hz / 1e6, self.echo[1])
        if self.tuner_ppm:
            on_air = mistuned(on_air, self.tuner_ppm, 1090e6)
        if self.mode_ac_per_second:
            replies = mode_ac_replies(self.mode_ac_per_second, length, self.rate_hz)
            on_air = together(on_air, replies)
        if self.dme_per_second:
            on_air = together(on_air, dme_pairs(self.dme_per_second, length, self.rate_hz))
        channel = Channel(
            rate_hz=self.rate_hz,
            sample_format=self.sample_format,
            noise_dbfs=_NOISE_DBFS,
            carriers=self.carriers,
        )
        return sent, channel.stream(on_air, length, seed=1)

    def _squitters(self, sent: list[bytes], chance: random.Random) -> Iterator[Arrival]:
        group = 1 if self.overlap_db is None else 2
        slot_samples = round(group * self.rate_hz / self.per_second)
        firsts = arrivals(
            ((payload, self.snr_db) for payload in sent[::group]),
            chance,
            rate_hz=self.rate_hz,
            shape=self.shape,
            slot_samples=slot_samples,
            max_offset_hz=self.max_offset_hz,
        )
        if self.overlap_db is None:
            yield from firsts
            return
        for slot, (first, payload) in enumerate(zip(firsts, sent[1::2], strict=True)):
            start = slot * slot_samples + chance.randrange(slot_samples // 2)
            first_db, second_db = chance.sample((self.snr_db, self.overlap_db), 2)
            yield replace(first, start=start, snr_db=first_db)
            yield Arrival(
                start + chance.randrange(round(_BURST_S * self.rate_hz)),
                burst(payload, chance.random(), self.rate_hz, self.shape),
                second_db,
                chance.uniform(-self.max_offset_hz, self.max_offset_hz),
            )


MODE_AC = Site(snr_db=18, mode_ac_per_second=16_000)
OVERLAP = Site(snr_db=18, overlap_db=26)
CARRIER = Site(snr_db=15, carriers=(Carrier(12, 400e3),))
ECHO = Site(snr_db=14, echo=(0.5, -6))
DME = Site(snr_db=18, dme_per_second=3600)

_TARGETED = {"Mode A/C": (MODE_AC, 70), "Overlap": (OVERLAP, 70), "Carrier": (CARRIER, 90)}
_VARIANTS: dict[str, dict[str, object]] = {
    **{shape: {"shape": shape} for shape in Shape if shape is not Shape.AVERAGED},
    "±1 MHz, every address new": {"max_offset_hz": 1e6, "aircraft": 100_000},
    "tuner 110 ppm off": {"tuner_ppm": 110},
    "2.0 Msps": {"rate_hz": 2e6},
}
_UNTARGETED = {
    "Echo after 0.5 µs": ECHO,
    "Echo after 2 µs": replace(ECHO, echo=(2, -6)),
    "DME": DME,
    "Overlap at 18 and 21 dB": replace(OVERLAP, overlap_db=21),
    "All three": replace(OVERLAP, mode_ac_per_second=16_000, carriers=CARRIER.carriers),
}
_SIX_CARRIERS = tuple(Carrier(15, offset_hz) for offset_hz in range(-500_000, 600_000, 200_000))
_LOADS = {
    **{name: site for name, (site, _) in _TARGETED.items()},
    "6,000 squitters a second at 9 dB": Site(snr_db=9, per_second=6000),
    "40,000 Mode A/C replies a second and six carriers": Site(
        snr_db=18, mode_ac_per_second=40_000, carriers=_SIX_CARRIERS
    ),
}


def _compare(report: BenchmarkReport, name: str, site: Site, target: float | None) -> int:
    """Return the count of our messages that were not sent."""
    sent, blocks = site.signal(_COUNT)
    with tempfile.NamedTemporaryFile(suffix=".cu8") as file:
        file.writelines(blocks)
        file.flush()
        heard = {who: payloads_in(run) for who, run in runs(Path(file.name), site.rate_hz).items()}
    right = {who: len(set(payloads).intersection(sent)) for who, payloads in heard.items()}
    ours, *peers = ((who, 100 * count / _COUNT) for who, count in right.items())
    name += "".join(f"; {who} {percent:.1f}" for who, percent in peers)
    if target is None:
        report.note(name, ours[1], "%")
    else:
        report.check(name, ours[1], ">=", target, "%")
    return len(heard["Skymast"]) - right["Skymast"]


def _listen(site: Site, blocks: Iterable[bytes]) -> tuple[list[bytes], float, int]:
    """Return the payloads, the share of a core in per cent, and the count of bursts skipped."""
    receiver = EsReceiver(site.sample_format, site.rate_hz)
    heard: list[bytes] = []
    cpu_s = signal_s = 0.0
    for block in blocks:
        began_s = time.process_time()
        heard += (reception.payload for reception in receiver.feed(block))
        cpu_s += time.process_time() - began_s
        signal_s += len(block) / site.sample_format.sample_bytes / site.rate_hz
    heard += (reception.payload for reception in receiver.finish())
    return heard, 100 * cpu_s / signal_s, receiver.skipped


def _measure_rates(report: BenchmarkReport) -> None:
    wrong = 0
    for name, (site, target) in _TARGETED.items():
        wrong += _compare(report, name, site, target)
        for variant, changes in _VARIANTS.items():
            wrong += _compare(report, f"  {variant}", replace(site, **changes), None)
    wrong += sum(_compare(report, name, site, None) for name, site in _UNTARGETED.items())
    report.check("Wrong payloads in all those", wrong, "==", 0)
    for name, site in _LOADS.items():
        blocks = list(site.signal(round(site.per_second))[1])
        _, percent, skipped = _listen(site, itertools.chain(*[blocks] * 5))
        report.note(f"CPU, skipping {skipped // 5:,} a second: {name}", percent, "%")


def _measure_false_messages(report: BenchmarkReport, minutes: float) -> None:
    """Squitters from 300 aircraft keep addresses known, so that false replies could pass."""
    sites = {"Noise": Site(snr_db=9), "DME": DME, "Echo": ECHO}
    for name, site in (sites | {name: site for name, (site, _) in _TARGETED.items()}).items():
        site = replace(site, aircraft=300, per_second=100)
        sent, blocks = site.signal(2 * round(minutes * 30 * site.per_second))
        heard, _, _ = _listen(site, blocks)
        right = len(set(heard).intersection(sent))
        report.check(f"{name}: false messages beside {right:,}", len(heard) - right, "==", 0)


@click.command(help=__doc__)
@click.option("--minutes", type=float, help="Listen so long at each site for false messages.")
def main(minutes: float | None) -> None:
    report = BenchmarkReport("1090 MHz receiver at a simulated site")
    if minutes:
        _measure_false_messages(report, minutes)
    else:
        _measure_rates(report)
    report.finish()


if __name__ == "__main__":
    main()
