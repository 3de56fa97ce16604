"""Plays the same simulated signal to our UAT receiver and to its peers, and scores each."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from firmware.iq import SampleFormat
from firmware.reception import Reception
from firmware.uat.modulator import SAMPLE_NS, SAMPLE_RATE_HZ
from firmware.uat.receiver import UatReceiver
from tools.bench.channel import Arrival, Channel, peer, timed_run
from tools.bench.interference import Range, dme_pairs, mistuned, together, with_echo
from tools.bench.uat_signal import Sent, arrivals, random_payload, schedule

CHANNEL = Channel(rate_hz=SAMPLE_RATE_HZ)
_FREQUENCY_HZ = 978e6
_TAIL_SAMPLES = 10_000  # dump978-fa never reads the last 8,904 samples of a file


class Score(Struct, frozen=True):
    """`rate` is the share of the bursts that were heard. `wrong` counts all other messages."""

    rate: float
    wrong: int

    @classmethod
    def of(cls, sent: Sequence[Sent], heard: Sequence[bytes]) -> "Score":
        right = len({burst.payload for burst in sent}.intersection(heard))
        return cls(right / len(sent), len(heard) - right)


class Site(Struct, frozen=True, kw_only=True):
    """What a site adds to the bursts. `echo` is a delay in samples and a gain in dB."""

    tuner_ppm: float = 0.0
    echo: tuple[float, float] | None = None
    dme_per_second: float = 0.0
    dme_snr_db: Range = (30, 30)
    dme_offset_hz: Range = (-1e6, 1e6)

    def arrivals(self, sent: Iterable[Sent], length: int, seed: int) -> Iterable[Arrival]:
        heard = arrivals(sent)
        if self.echo:
            heard = with_echo(heard, *self.echo, seed)
        if self.tuner_ppm:
            heard = mistuned(heard, self.tuner_ppm, _FREQUENCY_HZ)
        if not self.dme_per_second:
            return heard
        pulses = dme_pairs(
            self.dme_per_second,
            length,
            SAMPLE_RATE_HZ,
            snr_db=self.dme_snr_db,
            offset_hz=self.dme_offset_hz,
            seed=seed,
        )
        return together(heard, pulses)


QUIET_SITE = Site()


def signal(
    sent: Sequence[Sent], channel: Channel = CHANNEL, seed: int = 0, site: Site = QUIET_SITE
) -> bytes:
    length = int(max(burst.end for burst in sent)) + _TAIL_SAMPLES
    return b"".join(channel.stream(site.arrivals(sent, length, seed), length, seed))


def random_bursts(lengths: Iterable[int], seed: int, **conditions: Any) -> list[Sent]:
    """`conditions` are those of `schedule`."""
    random = np.random.default_rng(seed)
    payloads = [random_payload(random, length) for length in lengths]
    return schedule(payloads, random, **{"snr_db": (20, 20), **conditions})


def receive(
    pieces: Iterable[bytes], sample_format: SampleFormat = SampleFormat.CU8
) -> list[Reception]:
    receiver = UatReceiver(sample_format)
    return [heard for piece in pieces for heard in receiver.feed(piece)] + receiver.finish()


def our_score(sent: Sequence[Sent], data: bytes) -> Score:
    return Score.of(sent, [heard.payload for heard in receive([data])])


def dump978_score(sent: Sequence[Sent], data: bytes, scratch: Path) -> Score:
    scratch.write_bytes(data)
    return Score.of(sent, payloads_in(timed_run(dump978_command(scratch)).output))


def fisb978_score(sent: Sequence[Sent], data: bytes, scratch: Path) -> Score:
    """rand-projects/fisb-978 reads only cs16, and with `-l 0` tries bursts of any level."""
    scratch.write_bytes(SampleFormat.CS16.to_bytes(SampleFormat.CU8.to_samples(data) / 2))
    pipeline = '"$0" -l 0 < "$1" | "$2"'
    run = timed_run(["sh", "-c", pipeline, peer("demod_978"), scratch, peer("ec_978.py")])
    return Score.of(sent, payloads_in(run.output))


PEERS = {"fisb-978": fisb978_score, "dump978-fa": dump978_score}


def dump978_command(path: Path) -> list[str]:
    return [peer("dump978-fa"), "--file", str(path), "--format", "CU8", "--raw-stdout"]


def payloads_in(output: str) -> list[bytes]:
    lines = (line for line in output.splitlines() if line.startswith(("+", "-")))
    return [bytes.fromhex(line[1:].partition(";")[0]) for line in lines]


def timing_error_ns(sent: Sequence[Sent], heard: Iterable[Reception]) -> float:
    """The root of the mean square."""
    due = {burst.payload: burst.sample for burst in sent}
    errors = [reception.sample - due[reception.payload] for reception in heard]
    return float(np.sqrt(np.mean(np.square(errors)))) * SAMPLE_NS
