"""Heavy ADS-B traffic on both links, for the benchmarks of reception.

Aircraft fly, turn and climb, and each velocity has noise of its own, so that positions and
velocities seldom repeat. These bytes go only to files and to decoders.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from random import Random

from firmware import geodesy
from firmware.bits import Record
from firmware.es import cpr
from firmware.es import modulator as es_modulator
from firmware.es.airborne_position import AirbornePosition
from firmware.es.emergency import EmergencyStatus
from firmware.es.identification import Identification
from firmware.es.operational_status import AirborneStatus, SurfaceStatus
from firmware.es.parity import with_parity
from firmware.es.surface_position import SurfacePosition
from firmware.es.target_state import TargetState
from firmware.es.velocity import OverGround, ThroughAir, Velocity
from firmware.link import Link
from firmware.uat import modulator as uat_modulator
from firmware.uat.mode_status import Identity, ModeStatus
from firmware.uat.state_vector import Airborne, AuxiliaryState, Direction, StateVector, Surface
from firmware.uat.traffic import Qualifier, TrafficHeader, TrafficMessage
from firmware.units import METRES_PER_SECOND_PER_KT
from tools.bench.channel import Arrival, Channel

SITE = (35.0424, -89.9767)
MESSAGES_PER_S = {Link.UAT: 400, Link.ES: 2000}

_RATES_HZ = {Link.UAT: uat_modulator.SAMPLE_RATE_HZ, Link.ES: es_modulator.SAMPLE_RATE_HZ}
_AIRCRAFT = {Link.UAT: 400, Link.ES: 357}  # which send 1 and 5.6 messages a second
# Five seconds of squitters: position, velocity, target state, status, identity and emergency.
_SQUITTERS = "PVTPVSPVPVTPVIPVTPVSPVPVTPVE"
_UAT_PAYLOAD_TYPES = (1, 0, 2, 0)
_DF_17 = b"\x8d"
_TARGET_STATE = 0b11101_01 << 49 | 9 << 13 | 1 << 12 | 3 << 10  # with NACp 9 and SIL 3


class _Aircraft:
    """One in 20 taxis, and one in 20 reports its airspeed and heading."""

    def __init__(self, number: int, chance: Random) -> None:
        self._chance = chance
        self._address = 0xC00000 + number
        self._callsign = f"SKY{number}"
        self._on_ground, self._through_air = number % 20 == 0, number % 20 == 1
        reach_deg = 0.02 if self._on_ground else 2
        self._lat, self._lon = (each + chance.uniform(-reach_deg, reach_deg) for each in SITE)
        self._speed_kt = chance.uniform(5, 25) if self._on_ground else chance.uniform(90, 480)
        self._track_deg, self._turn_deg_s = chance.uniform(0, 360), chance.gauss(0, 0.5)
        self._altitude_ft, self._climb_fpm = chance.uniform(8000, 40_000), chance.gauss(0, 600)
        self._time_s = 0.0
        self._turn = chance.randrange(len(_SQUITTERS))
        self._odd = False

    def message(self, link: Link, time_s: float) -> bytes:
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        step_m = self._speed_kt * METRES_PER_SECOND_PER_KT * elapsed_s
        self._lat, self._lon = geodesy.displace(self._lat, self._lon, *self._along(step_m))
        self._track_deg = (self._track_deg + self._turn_deg_s * elapsed_s) % 360
        self._altitude_ft = max(0, self._altitude_ft + self._climb_fpm * elapsed_s / 60)
        self._turn += 1
        if link is Link.UAT:
            return self._uat()
        content = self._squitter(_SQUITTERS[self._turn % len(_SQUITTERS)])
        return with_parity(_DF_17 + self._address.to_bytes(3) + content.to_bytes())

    def _along(self, length: float) -> tuple[float, float]:
        track = math.radians(self._track_deg)
        return length * math.cos(track), length * math.sin(track)

    def _noisy_velocity(self) -> tuple[float, float, float]:
        (north_kt, east_kt), gauss = self._along(self._speed_kt), self._chance.gauss
        return gauss(north_kt, 1.5), gauss(east_kt, 1.5), gauss(self._climb_fpm, 64)

    def _squitter(self, kind: str) -> Record:
        if kind == "I":
            return Identification(category=3, callsign=self._callsign)
        if kind == "E":
            return EmergencyStatus()
        if kind == "S" or (kind == "T" and self._on_ground):
            return (SurfaceStatus if self._on_ground else AirborneStatus)(nacp=9, sil=3, sda=2)
        if kind == "T":
            return TargetState.unpack(_TARGET_STATE | self._chance.getrandbits(10) << 17)
        if kind == "V" and not self._on_ground:
            return self._velocity()
        odd = self._odd = not self._odd
        y, x = (cpr.SURFACE if self._on_ground else cpr.AIRBORNE).encode(self._lat, self._lon, odd)
        if self._on_ground:
            return SurfacePosition(
                type_code=7,
                ground_speed_kt=self._speed_kt,
                direction_deg=self._track_deg,
                odd=odd,
                cpr_lat=y,
                cpr_lon=x,
            )
        return AirbornePosition(
            type_code=11, altitude_ft=self._altitude_ft, odd=odd, cpr_lat=y, cpr_lon=x
        )

    def _velocity(self) -> Velocity:
        north_kt, east_kt, vertical_fpm = self._noisy_velocity()
        motion = (
            ThroughAir(heading_deg=self._track_deg, airspeed_kt=math.hypot(north_kt, east_kt))
            if self._through_air
            else OverGround(east_kt=east_kt, north_kt=north_kt)
        )
        return Velocity(
            subtype=motion.SUBTYPE,
            nacv=2,
            motion=motion,
            vertical_fpm=vertical_fpm,
            geometric_minus_barometric_ft=self._chance.gauss(300, 20),
        )

    def _uat(self) -> bytes:
        north_kt, east_kt, vertical_fpm = self._noisy_velocity()
        motion = (
            Surface(
                ground_speed_kt=self._speed_kt,
                direction_is=Direction.TRUE_TRACK,
                direction_deg=self._track_deg,
            )
            if self._on_ground
            else Airborne(north_kt=north_kt, east_kt=east_kt, vertical_fpm=vertical_fpm)
        )
        kind = _UAT_PAYLOAD_TYPES[self._turn % len(_UAT_PAYLOAD_TYPES)]
        address = self._address + _AIRCRAFT[Link.ES]
        return TrafficMessage(
            header=TrafficHeader(payload_type=kind, qualifier=Qualifier.ICAO, address=address),
            state=StateVector(
                lat=self._lat, lon=self._lon, altitude_ft=self._altitude_ft, nic=8, motion=motion
            ),
            mode_status=ModeStatus(
                identity=Identity(1, self._callsign),
                transmit_mso=self._chance.getrandbits(6),
                nacp=9,
                sil=3,
            ),
            auxiliary=AuxiliaryState(altitude_ft=self._altitude_ft + 300),
        ).to_bytes()


def messages(link: Link, seconds: float, *, overlap: bool = False) -> Iterator[tuple[float, bytes]]:
    """Times in seconds, and payloads. They come at random with `overlap`, and otherwise apart."""
    chance, per_s = Random(link), MESSAGES_PER_S[link]
    fleet = [_Aircraft(number, chance) for number in range(_AIRCRAFT[link])]
    count = round(seconds * per_s)
    if overlap:
        times_s = sorted(chance.uniform(0, seconds) for _ in range(count))
    else:
        times_s = [(number + chance.uniform(0.05, 0.6)) / per_s for number in range(count)]
    for number, time_s in enumerate(times_s):
        if number % len(fleet) == 0:
            chance.shuffle(fleet)
        yield time_s, fleet[number % len(fleet)].message(link, time_s)


def record(folder: Path, link: Link, seconds: float, *, overlap: bool = False) -> str:
    """Write LINK.cu8, at 14 to 24 dB. Return the table of a receiver that plays it."""
    chance, rate_hz = Random(0), _RATES_HZ[link]
    modulate = uat_modulator.modulate if link is Link.UAT else es_modulator.modulate
    arrivals = (
        Arrival(
            round(time_s * rate_hz),
            modulate(payload, chance.random()),
            chance.uniform(14, 24),
            chance.uniform(-20e3, 20e3),
        )
        for time_s, payload in messages(link, seconds, overlap=overlap)
    )
    path = folder / f"{link}.cu8"
    Channel(rate_hz=rate_hz).record(path, arrivals, round(seconds * rate_hz), seed=0)
    return f'[receiver.{link}]\ndriver = "file"\npath = "{path}"\n'
