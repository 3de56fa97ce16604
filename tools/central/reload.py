"""The configuration of a running central, which follows its files (E149, E210, E212)."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from msgspec.structs import fields, replace

from firmware.settings import SettingError
from station.common.errors import InputError
from tools.central.config import Config, load_config
from tools.central.core import airspace_of
from tools.central.doubts import misplaced
from tools.central.traffic.airspace import Airspace

_log = logging.getLogger(__name__)

_POLL_S = 1.0
_MOST_DOUBTS = 20

_Stamp = tuple[int, ...]


class WatchedConfig:
    """`config` is what is in force, and `problem` why that is not what is saved."""

    def __init__(self, path: Path) -> None:
        self.problem: str | None = None
        self._path = path
        stamp = _stamp(path)  # before it is read, so that no change is missed
        self.config = load_config(path)
        self._volumes_path = self.config.traffic.volumes
        self._stamps = [stamp, _stamp(self._volumes_path)]

    def reload_soon(self) -> None:
        self._stamps = []

    async def watch(self, apply: Callable[[Config, Airspace], None]) -> None:
        """Reload a file once it has been unchanged for one poll, so that it is fully written.

        `apply` may refuse the new settings with InputError, before it has changed anything.
        """
        changed = False
        await self._warn_of_doubts()
        while True:
            await asyncio.sleep(_POLL_S)
            stamps = [_stamp(self._path), _stamp(self._volumes_path)]
            if stamps == self._stamps and changed:
                await self._reload(apply)
            changed, self._stamps = stamps != self._stamps, stamps

    async def _reload(self, apply: Callable[[Config, Airspace], None]) -> None:
        try:
            saved = await asyncio.to_thread(load_config, self._path)
            self._volumes_path = saved.traffic.volumes
            airspace = await asyncio.to_thread(airspace_of, saved)
            apply(taken := _reloaded(self.config, saved), airspace)
        except InputError as error:
            _log.error("settings refused, and unchanged: %s", error)
            self.problem = f"the saved file is refused, so the old ones stay: {error}"
            return
        self.config, self.problem = taken, None
        for name in (each.name for each in fields(Config)):
            if getattr(saved, name) != getattr(taken, name):
                _log.warning("%s: a change to %s needs a restart", self._path, name)
                self.problem = f"a change to {name} needs a restart"
        _log.info("settings reloaded")
        await self._warn_of_doubts()

    async def _warn_of_doubts(self) -> None:
        with suppress(InputError):  # a file has changed again, and its reload will say so
            for warning in await asyncio.to_thread(
                list, islice(misplaced(self.config), _MOST_DOUBTS)
            ):
                _log.warning("%s", warning)


def _reloaded(old: Config, new: Config) -> Config:
    """`old`, with all of `new` that can change while running."""
    tiers = {site.name: site.tier for site in new.stations}
    stations = tuple(replace(site, tier=tiers.get(site.name, site.tier)) for site in old.stations)
    try:
        return replace(old, traffic=new.traffic, weather=new.weather, stations=stations)
    except SettingError as error:  # the weather names a station that only a restart would add
        raise InputError(str(error)) from None


def _stamp(path: Path | None) -> _Stamp:
    try:
        found = path.stat() if path else None
    except OSError:
        return ()
    return (found.st_ino, found.st_mtime_ns, found.st_size) if found else ()
