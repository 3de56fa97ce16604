"""Messages in off-air 1090 MHz recordings: beside the peers', and with interference added."""

import random
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np
from msgspec.structs import replace
from scipy.signal import resample_poly

from firmware.es.receiver import EsReceiver
from firmware.iq import SampleFormat, Samples
from firmware.reception import Reception
from tools.bench.channel import Arrival, Carrier, Channel
from tools.bench.es_trials import CHANNEL, payloads_in, peer_runs
from tools.bench.interference import mode_ac_replies
from tools.bench.report import BenchmarkReport

_FAINT_DB = 100  # how far the added noise is below the recording's squitters
_TAIL_SAMPLES = 300_000  # the peers read whole buffers only
_SAME_SAMPLES = 3
_BURST_S = 120e-6
_MARGIN_SAMPLES = 4
_PAIRS = 300
_PAIR_SAMPLES = 2400


def _receive(samples: Samples, rate_hz: float) -> list[Reception]:
    receiver = EsReceiver(SampleFormat.CF32, rate_hz)
    return receiver.feed(SampleFormat.CF32.to_bytes(samples)) + receiver.finish()


def _is_squitter(payload: bytes) -> bool:
    return payload[0] >> 3 == 17


def _count(report: BenchmarkReport, name: str, payloads: Sequence[bytes]) -> None:
    report.note(f"{name}, with {len(set(filter(_is_squitter, payloads)))} DF 17", len(payloads))


def _compare(report: BenchmarkReport, samples: Samples, rate_hz: float) -> None:
    """The peers take only cu8 at 2.4 Msps."""
    resampled = resample_poly(samples, round(CHANNEL.rate_hz), round(rate_hz))
    with tempfile.NamedTemporaryFile() as file:
        file.write(SampleFormat.CU8.to_bytes(np.pad(resampled, (0, _TAIL_SAMPLES))))
        file.flush()
        for name, run in peer_runs(Path(file.name)).items():
            _count(report, f"  {name}", payloads_in(run))


def _interfere(
    report: BenchmarkReport, samples: Samples, rate_hz: float, wanted: Sequence[Reception]
) -> None:
    """How many squitters are still heard. Levels are relative to their median."""
    noise_dbfs = float(np.median([each.level_dbfs for each in wanted])) - _FAINT_DB
    quiet = Channel(rate_hz=rate_hz, sample_format=SampleFormat.CF32, noise_dbfs=noise_dbfs)
    carrier = replace(quiet, carriers=(Carrier(_FAINT_DB - 3, 400e3),))
    length = len(samples)
    replies = mode_ac_replies(16_000, length, rate_hz, snr_db=(_FAINT_DB - 10, _FAINT_DB + 10))
    for name, blocks in (
        ("under Mode A/C replies", quiet.stream(replies, length, seed=1)),
        ("beside a carrier", carrier.stream([], length, seed=1)),
    ):
        heard = _receive(samples + SampleFormat.CF32.to_samples(b"".join(blocks)), rate_hz)
        kept = sum(_is_among(heard, each.payload, each.sample) for each in wanted)
        report.note(f"  of {len(wanted)} DF 17, heard {name}", kept)


def _overlap(
    report: BenchmarkReport, samples: Samples, rate_hz: float, wanted: Sequence[Reception]
) -> None:
    """Cut the squitters out, noise and all, and lay pairs of them over each other 8 dB apart."""
    chance = random.Random(1)
    width = round(_BURST_S * rate_hz)
    on_air, payloads = [], []
    for pair in range(1, _PAIRS + 1):
        delays = 0, chance.randrange(width)
        levels_db = chance.sample((18, 26), 2)
        for each, delay, snr_db in zip(chance.sample(wanted, 2), delays, levels_db, strict=True):
            cut = samples[int(each.sample) - _MARGIN_SAMPLES :][: width + 2 * _MARGIN_SAMPLES]
            cut = cut / np.float32(10 ** (each.level_dbfs / 20))
            on_air.append(Arrival(pair * _PAIR_SAMPLES + delay, cut, snr_db))
            payloads.append(each.payload)
    channel = Channel(rate_hz=rate_hz, sample_format=SampleFormat.CF32)
    data = b"".join(channel.stream(on_air, (_PAIRS + 1) * _PAIR_SAMPLES, seed=1))
    heard = _receive(SampleFormat.CF32.to_samples(data), rate_hz)
    kept = sum(
        _is_among(heard, payload, arrival.start + _MARGIN_SAMPLES)
        for payload, arrival in zip(payloads, on_air, strict=True)
    )
    report.note("  heard of overlapping pairs", 100 * kept / len(on_air), "%")


def _is_among(heard: Sequence[Reception], payload: bytes, sample: float) -> bool:
    return any(
        each.payload == payload and abs(each.sample - sample) < _SAME_SAMPLES for each in heard
    )


@click.command(help=__doc__)
@click.option(
    "--format", "sample_format", type=click.Choice(list(map(str, SampleFormat))), default="cu8"
)
@click.option("--rate", "rate_hz", type=float, default=2e6, show_default=True)
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(sample_format: str, rate_hz: float, paths: Sequence[Path]) -> None:
    report = BenchmarkReport("1090 MHz off the air")
    for path in paths:
        data = path.read_bytes()
        receiver = EsReceiver(SampleFormat(sample_format), rate_hz)
        heard = receiver.feed(data) + receiver.finish()
        _count(report, path.name, [reception.payload for reception in heard])
        samples = SampleFormat(sample_format).to_samples(data)
        _compare(report, samples, rate_hz)
        if len(wanted := [each for each in heard if _is_squitter(each.payload)]) > 1:
            _interfere(report, samples, rate_hz, wanted)
            _overlap(report, samples, rate_hz, wanted)
    report.finish()


if __name__ == "__main__":
    main()
