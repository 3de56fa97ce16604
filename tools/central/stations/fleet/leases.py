"""Which worker does each duty: feeding one worker's configured stations, or reading the sensors.

A duty's holder rewrites its lease every `RENEW_S`, by compare-and-set, and may send for `HOLD_S`
from when it began the last write that succeeded. Another worker takes the lease only after it has
seen it unchanged for longer than that. Each uses its own monotonic clock, so no clocks need agree.
"""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import msgspec
from msgspec import Struct

_log = logging.getLogger(__name__)

SENSORS = "sensors"
RENEW_S = 0.5
HOLD_S = 6.0
TAKE_S = 6.5  # a new tracker then needs four scans of 4.8 s, and 30 s are allowed

_RELEASED_S = 1.5  # so that no report which the last holder has relayed is still timely
_HEARD_S = 3.0  # a worker sends its health every second
_TRACK_ID_MARGIN = 100_000  # more than the last holder can have issued since its last write


class StoreError(Exception):
    """The store did not answer."""


class Entry(NamedTuple):
    revision: int = 0  # 0 if there is no such key
    value: bytes = b""


class Store(Protocol):
    """Both raise StoreError."""

    async def read(self, key: str) -> Entry: ...

    async def replace(self, key: str, revision: int, value: bytes) -> bool:
        """Write only if the key is still at `revision`, and return whether it was."""


class Holder(Protocol):
    """The central, as the leases see it."""

    @property
    def track_ids_issued(self) -> int: ...

    @property
    def has_every_sensor(self) -> bool: ...

    def assign_stations(self, names: Collection[str]) -> None: ...

    def assign_sensors(self, has_sensors: bool, track_ids_issued: int = 0) -> None: ...

    def overheard(self) -> list[str]: ...


class Lease(Struct, frozen=True, kw_only=True):
    """As stored, in JSON. `run` tells one start of a worker from the next."""

    version: int = 1
    worker: str | None  # None once it has been released
    run: str = ""
    track_ids: int = 0


def stations_key(worker: str) -> str:
    return f"stations.{worker}"


class Leases:
    """`sensors_worker` is None if there are no sensors, or this worker cannot stand in for them.

    A duty stays `assigned` until another worker is seen to have it, so that a short loss of the
    broker costs no tracks. Whether anything may be sent for it is told by `until_s` alone.
    """

    def __init__(
        self,
        worker: str,
        stations_by_worker: Mapping[str, Sequence[str]],
        sensors_worker: str | None,
        holder: Holder,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.holder = holder
        self.ready = False  # whether the store answered the last review
        self.fixed = False  # the broker has no store, so each worker does its configured duties
        self._worker, self._run, self._monotonic = worker, secrets.token_hex(8), monotonic
        self._stations = {stations_key(w): names for w, names in stations_by_worker.items()}
        self._homes = {stations_key(w): w for w, names in stations_by_worker.items() if names}
        self._homes |= {SENSORS: sensors_worker} if sensors_worker else {}
        self._own = frozenset(key for key, home in self._homes.items() if home == worker)
        self._until_s: dict[str, float] = {}
        self._seen: dict[str, tuple[Entry, float]] = {}  # and since when it has been so
        self._heard: dict[str, tuple[float, bool]] = {}  # when, and whether it uses leases
        self._track_ids = 0
        self._assign(self._own - {SENSORS})  # a stand-in on this host may have the sensors' ports

    @property
    def held(self) -> list[str]:
        return sorted(key for key in self.assigned if self._monotonic() < self.until_s(key))

    @property
    def stations(self) -> dict[str, str]:
        """The assigned stations, each with the key of its lease."""
        return {name: key for key in self.assigned for name in self._stations.get(key, ())}

    def until_s(self, key: str) -> float:
        """The monotonic time until which this worker may send for that duty."""
        return self._until_s.get(key, -math.inf)

    def hear(self, worker: str, *, uses_leases: bool) -> None:
        """Another worker is running, and is able to do its own duties."""
        self._heard[worker] = self._monotonic(), uses_leases

    def fix(self) -> None:
        self.fixed = self.ready = True
        self._until_s = dict.fromkeys(self._own, math.inf)
        self._assign(self._own)

    def disconnect(self) -> None:
        """A broker that restarts has lost its store, so nothing that was learnt from it holds."""
        self.fixed = self.ready = False
        self._until_s, self._seen = {}, {}

    async def review(self, store: Store) -> None:
        """Renew, release and take leases. Call every `RENEW_S`. Raises StoreError."""
        results = await asyncio.gather(
            *(self._review(store, key) for key in self._homes), return_exceptions=True
        )
        errors = [each for each in results if each]
        self.ready = not errors
        if errors:
            self._seen = {}  # their holders could not renew either, and get the time to
            raise errors[0]

    async def release_all(self, store: Store) -> None:
        """As the worker stops, so that the others need not wait."""
        held, self._until_s = self.held, {}
        with suppress(StoreError):
            for key in held:
                entry = await store.read(key)
                if _decode(entry).run == self._run:
                    await store.replace(key, entry.revision, self._encode(None))

    async def _review(self, store: Store, key: str) -> None:
        entry = await store.read(key)
        lease = _decode(entry)
        if key not in self._seen or self._seen[key][0] != entry:
            self._seen[key] = entry, self._monotonic()
        self._track_ids = max(self._track_ids, lease.track_ids, self.holder.track_ids_issued)
        if lease.run != self._run:
            self._until_s.pop(key, None)
            if lease.worker not in (None, self._worker):
                self._give_up(key, f"{lease.worker} has the lease")
            if self._monotonic() - self._seen[key][1] >= self._wait_s(key, entry, lease):
                await self._write(store, key, entry)
        elif self._is_wanted_back(key):
            self._give_up(key, f"{self._homes[key]} is back")
            await store.replace(key, entry.revision, self._encode(None))
        else:
            await self._write(store, key, entry)

    async def _write(self, store: Store, key: str, entry: Entry) -> None:
        began_s = self._monotonic()
        if not await store.replace(key, entry.revision, self._encode(self._worker)):
            return
        self._until_s[key] = began_s + HOLD_S
        if key not in self.assigned:
            level = logging.INFO if key in self._own else logging.WARNING
            _log.log(level, "%s takes %s", self._worker, self._describe(key))
            self._assign(self.assigned | {key})

    def _wait_s(self, key: str, entry: Entry, lease: Lease) -> float:
        """How long the lease must be unchanged. The home worker goes first, and a stand-in last."""
        if key not in self._own and self._is_running(self._homes[key]):
            return math.inf
        if not entry.revision and key in self._own | self.assigned:
            return 0
        wait_s = _RELEASED_S if entry.revision and lease.worker is None else TAKE_S
        is_busy = key != SENSORS and bool(self.assigned - self._own - {SENSORS})
        return wait_s if key in self._own else wait_s + RENEW_S * (1 + 2 * is_busy)

    def _is_wanted_back(self, key: str) -> bool:
        """Moving the sensors restarts every track, so they stay for as long as all of them work."""
        home = self._homes[key]
        if key in self._own or not self._is_running(home):
            return False
        return not (key == SENSORS and self._heard[home][1] and self.holder.has_every_sensor)

    def _is_running(self, worker: str) -> bool:
        return worker in self._heard and self._monotonic() - self._heard[worker][0] < _HEARD_S

    def _give_up(self, key: str, why: str) -> None:
        self._until_s.pop(key, None)
        if key in self.assigned:
            _log.warning("%s leaves %s: %s", self._worker, self._describe(key), why)
            self._assign(self.assigned - {key})

    def _assign(self, keys: frozenset[str]) -> None:
        self.assigned = keys
        self.holder.assign_stations(self.stations)
        if SENSORS in self._homes:
            self.holder.assign_sensors(SENSORS in keys, self._track_ids + _TRACK_ID_MARGIN)

    def _describe(self, key: str) -> str:
        return "the sensors" if key == SENSORS else f"the stations of {self._homes[key]}"

    def _encode(self, worker: str | None) -> bytes:
        run = self._run if worker else ""
        return msgspec.json.encode(Lease(worker=worker, run=run, track_ids=self._track_ids))


def _decode(entry: Entry) -> Lease:
    """A value that cannot be read is taken to be some other worker's lease."""
    if not entry.revision:
        return Lease(worker=None)
    try:
        return msgspec.json.decode(entry.value, type=Lease)
    except msgspec.DecodeError:
        return Lease(worker="an unknown worker")
