"""Real replays, and helpers that plant faults in their output."""

import json
import shutil
from datetime import UTC, datetime

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from firmware.es.parity import with_parity
from firmware.fisb import apdu, codec
from firmware.fisb.header import Time
from firmware.fisb.kinds import LISTED
from firmware.fisb.text import TextProduct
from firmware.iq import SampleFormat
from tests.rig import START_S, STATION_TOML, track
from tests.support import skymast
from tools.air import open_air
from tools.verify.findings import Verdict
from tools.verify.judge import KnownConditions, judge

SECOND, MS, US = 10**9, 10**6, 10**3
START_NS = START_S * SECOND
ISSUED = datetime.fromtimestamp(START_S, UTC)


class Burst(Struct, frozen=True):
    link: str
    utc_ns: int
    service: str
    payload: bytes

    @property
    def second(self):
        return self.utc_ns // SECOND - START_S

    @property
    def is_uplink(self):
        return len(self.payload) == 432

    def get(self, first, last):
        """Bits are numbered from 1, as in the specification."""
        width = 8 * len(self.payload)
        return int(f"{int.from_bytes(self.payload):0{width}b}"[first - 1 : last], 2)

    def put(self, first, last, value):
        shift = 8 * len(self.payload) - last
        changed = int.from_bytes(self.payload) ^ (self.get(first, last) ^ value) << shift
        payload = changed.to_bytes(len(self.payload))
        return replace(self, payload=with_parity(payload[:11]) if self.link == "1090" else payload)

    def later(self, by_ns):
        return replace(self, utc_ns=self.utc_ns + by_ns)

    def slots_later(self, slots):
        """In another slot, and saying so."""
        slot = (self.get(52, 56) + slots) % 32
        return self.later((slot - self.get(52, 56)) * 5500 * US).put(52, 56, slot)

    def on_mso(self, mso):
        moved = replace(self, utc_ns=self.utc_ns // SECOND * SECOND + 6 * MS + mso * 250 * US)
        return moved.put(193, 198, mso % 64)

    @property
    def mso(self):
        return (self.utc_ns % SECOND - 6 * MS) // (250 * US)


def central(seconds, targets, every_s):
    """Traffic of each kind, a METAR, an AIRMET with its list, and a client on each link."""
    metar = TextProduct(time=Time.of(ISSUED), reports=("METAR KMEM 151500Z 19012KT 10SM=\n",))
    airmet = apdu.text_report(11, 7, ISSUED, "AIRMET KKCI 151500 TN MOD TURB BLW 080.\x1e")
    report = {"product_id": 11, "number": 7, "year": 25}
    products = [
        {"id": "metar", "frames": [codec.encode(metar)[0].hex()], "repeat_s": 100},
        {"id": "airmet", "frames": [airmet.hex()], "repeat_s": 100, "report": report},
    ]
    clients = [
        {"address": 0xA00100 + n, "qualifier": 0, "link": link, "in_service": True}
        for n, link in enumerate(["uat", "1090"])
    ]
    kinds = [
        {"address_type": "track"},
        {"callsign": "N123AB"},
        {"service": "adsr", "callsign": "N77"},
        {"address_type": "track", "on_ground": True},
    ]
    yield {"type": "fisb", "time": START_S, "products": products}
    for second in range(seconds):
        now = START_S + second + 0.1
        if second and second % 10 == 0:
            claims = [{"subject": kind, "until": now + 20} for kind in LISTED.values()]
            yield {"type": "assurance", "time": now, "claims": claims}
            yield {"type": "tracks", "time": now, "tracks": []}
        if second % 30 == 0:
            yield {"type": "service_status", "time": now, "clients": clients}
        if second % every_s == 0:
            motion = {"north_kt": 20, "east_kt": 10, "altitude_ft": 3000, "nic": 6}
            tracks = [track(0xA10000 + n, now, **motion, **kinds[n % 4]) for n in range(targets)]
            yield {"type": "tracks", "time": now, "tracks": tracks}


def replay(folder, seconds, *options, targets=8, every_s=1):
    messages = enumerate(central(seconds, targets, every_s), 1)
    (folder / "in.jsonl").write_text("\n".join(json.dumps(m | {"seq": n}) for n, m in messages))
    (folder / "station.toml").write_text(STATION_TOML)
    arguments = ["--config", folder / "station.toml", "--out", folder / "out", "--seconds", seconds]
    done = skymast("replay", folder / "in.jsonl", *arguments, *options)
    assert done.returncode == 0, done.stderr
    assert "rejected" not in done.stderr
    return folder / "out"


def read_bursts(folder):
    lines = map(json.loads, (folder / "bursts.jsonl").read_text().splitlines())
    return [Burst(**line | {"payload": bytes.fromhex(line["payload"])}) for line in lines]


def write_bursts(path, bursts):
    lines = (
        {"link": b.link, "utc_ns": b.utc_ns, "service": b.service, "payload": b.payload.hex()}
        for b in sorted(bursts, key=lambda burst: burst.utc_ns)
    )
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


def write_log(path, bursts, stamp=lambda utc_ns: f"t={utc_ns / SECOND + 0.06:.3f};"):
    """As a receiver would log them."""
    marks = ("*" if b.link == "1090" else "+" if b.is_uplink else "-" for b in bursts)
    lines = (
        f"{m}{b.payload.hex()};{stamp(b.utc_ns)}\n" for m, b in zip(marks, bursts, strict=True)
    )
    path.write_text("".join(lines))
    return path


def first(bursts, wanted, after_s=2):
    return next(burst for burst in bursts if burst.second >= after_s and wanted(burst))


def changed(bursts, wanted, change, after_s=2):
    """With the first such burst changed, or dropped if that gives `None`."""
    victim = first(bursts, wanted, after_s)
    return [kept for burst in bursts if (kept := change(burst) if burst is victim else burst)]


def judged(path, **conditions):
    def refuse(error):
        raise error

    return judge(open_air(path, prefer_iq=True), KnownConditions(**conditions), refuse)


def violated(judgement):
    return {each.check: each.requirements for each in judgement.having(Verdict.VIOLATED)}


def finding(judgement, check):
    return next(each for each in judgement.findings if each.check == check)


class IqCopy:
    """A copy of one link's I/Q, to be cut and spliced."""

    def __init__(self, folder, link, to):
        self.meta = to / f"{link}.sigmf-meta"
        shutil.copy(folder / self.meta.name, self.meta)
        self.rate_hz = json.loads(self.meta.read_text())["global"]["core:sample_rate"]
        self.data = bytearray((folder / f"{link}.sigmf-data").read_bytes())

    def cut(self, burst):
        """Its samples, from 16 before it, leaving silence."""
        start = self._start(burst.utc_ns)
        length = {14: 330, 34: 880, 432: 8950}[len(burst.payload)]
        samples = SampleFormat.CU8.to_samples(bytes(self.data[2 * start : 2 * (start + length)]))
        self._write(start, np.zeros(length))
        return samples

    def move(self, burst, by_ns):
        whole, part = divmod(by_ns * self.rate_hz / SECOND, 1)
        spectrum = np.fft.fft(samples := self.cut(burst))
        delayed = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(len(samples)) * part))
        self._write(self._start(burst.utc_ns) + int(whole), delayed)

    def send(self, burst, transmitter):
        """On UAT, from a modulator that is not the station's."""
        whole, part = divmod((burst.utc_ns - START_NS) * self.rate_hz / SECOND, 1)
        self._write(int(whole) - 10, 0.8 * transmitter.burst(burst.payload, part))

    def saved(self, *, off_air=False):
        self.meta.with_suffix(".sigmf-data").write_bytes(self.data)
        if off_air:
            self.meta.write_text(self.meta.read_text().replace("skymast replay", "rtl_sdr"))
        return self.meta

    def _start(self, utc_ns):
        return int((utc_ns - START_NS) * self.rate_hz / SECOND) - 16

    def _write(self, start, samples):
        self.data[2 * start : 2 * (start + len(samples))] = SampleFormat.CU8.to_bytes(samples)
