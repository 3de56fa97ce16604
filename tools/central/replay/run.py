"""One replay of the central, from the command's options to its report."""

import logging
import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from msgspec.structs import replace

from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.common.progress import with_progress
from station.common.tables import hanging, table, utc
from station.common.text import printable
from tools.central.config import Config, load_config
from tools.central.replay import output
from tools.central.replay.player import CentralReplay
from tools.central.replay.recordings import MAX_GAP_S, AdsbRecording, Recording, SensorRecording
from tools.central.stations.settings import StationEntry
from tools.central.status.summary import summary
from tools.central.weather.report import BadReportError
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.times import absolute

_log = logging.getLogger("tools.central")

DEFAULT_S = 60
_RUN_ON_S = 2  # after the last recorded item, for its track to come out
_MOST_ROWS = 20

Recordings = list[Recording[Any]]


class Options(Struct, frozen=True, kw_only=True):
    config_path: Path
    out: Path
    at: str | None
    seconds: int | None
    weather: Path | None
    file_dates: bool
    sensors: tuple[Path, ...]
    adsb: tuple[str, ...]
    shift: bool
    stations: tuple[str, ...]
    seed: int


def run(options: Options) -> None:
    warnings, config = FileWarnings(), _config(options)
    recordings = _recordings(options, config, warnings)
    start_s = _cue(recordings, options)
    sites = [_site(config, name, "--station") for name in options.stations] or config.stations
    try:
        with CentralReplay(config, start_s, seed=options.seed) as player:
            player.open_weather(warnings.unreadable, file_dates=options.file_dates)
            out = output.ReplayOutput(options.out, sites)
            log = output.SimulatedLog(out, lambda: player.now_s, warnings.warn)
            player.callback(_log.setLevel, _log.level)
            player.callback(_log.removeHandler, log)
            _log.setLevel(logging.INFO)
            _log.addHandler(log)
            seconds = options.seconds or (None if recordings else DEFAULT_S)
            seconds = with_progress(_play(player, recordings, out, seconds), seconds)
            played = {str(each.path): each.played for each in recordings}
            out.finish({"start": start_s, "seconds": seconds, "played": played, "sent": out.counts})
    except OSError as error:
        raise InputError(f"{error.filename or options.out}: {error.strerror}") from None
    _warn_of_unused_input(player, recordings, options, warnings)
    click.echo("\n".join(_report(player, out, options.out, seconds)))
    warnings.finish()


def _config(options: Options) -> Config:
    config = load_config(options.config_path)
    if folder := options.weather:
        weather = replace(config.weather or WeatherSettings(folder=folder), folder=folder)
        config = replace(config, weather=weather)
    if config.weather and options.out.resolve().is_relative_to(config.weather.folder.resolve()):
        raise InputError(f"--out {options.out}: is inside the weather folder")
    return config


def _site(config: Config, name: str, option: str) -> StationEntry:
    for site in config.stations:
        if site.name == name:
            return site
    raise InputError(f"{option}: the configuration has no station named {name}")


def _recordings(options: Options, config: Config, warnings: FileWarnings) -> Recordings:
    paths = options.sensors or config.sensors.files
    if paths and not config.sensors.sensors:
        raise InputError(f"{paths[0]}: needs its sensors in {options.config_path}")
    found: Recordings = [SensorRecording(path, warnings.unreadable) for path in paths]
    for text in options.adsb:
        name, equals, path = text.partition("=")
        if not equals or Path(text).exists():
            if len(config.stations) > 1:
                raise InputError(f"--adsb {text}: say which station heard it, as STATION=FILE")
            name, path = config.stations[0].name, text
        site = _site(config, name, "--adsb")
        found.append(AdsbRecording(Path(path).expanduser(), site, warnings.unreadable))
    return found


def _cue(recordings: Recordings, options: Options) -> int:
    """Return the start. Recordings are moved together, so that they stay in step."""
    dates_s = [each.begins_s for each in recordings if each.begins_s is not None]
    if options.at is None and not dates_s:
        raise InputError("--at is needed, since no recording gives a date")
    try:
        start_s = absolute(options.at if options.at is not None else min(dates_s))
    except BadReportError as error:
        raise InputError(f"--at: {error}") from None
    origin_s = start_s
    if options.shift or options.at is None:
        near_s = min(dates_s, default=start_s)
        raw_s = [each.dated_s(near_s) for each in recordings if isinstance(each, SensorRecording)]
        origin_s = math.floor(min([*dates_s, *raw_s], default=start_s))
        start_s = start_s if options.at else origin_s
    for each in recordings:
        each.cue(start_s, origin_s)
        if start_s + max(MAX_GAP_S, options.seconds or 0) < each.next_s < math.inf:
            raise InputError(
                f"{each.path}: begins at {utc(each.next_s + origin_s - start_s)} UTC, long after "
                f"{utc(origin_s)}; see --at and --shift"
            )
    return start_s


def _play(
    player: CentralReplay, recordings: Recordings, out: output.ReplayOutput, seconds: int | None
) -> Iterator[int]:
    """Yield the number of each second as it ends."""
    busy_s = 0.0
    for messages in player.steps(recordings):
        if (elapsed_s := player.elapsed_s) and elapsed_s.is_integer():
            yield int(elapsed_s)
            if elapsed_s >= (seconds or busy_s + _RUN_ON_S):
                return
        if any(each.next_s < player.now_s + MAX_GAP_S for each in recordings):
            busy_s = elapsed_s
        for station, message in messages:
            out.add(station, message)


def _warn_of_unused_input(
    player: CentralReplay, recordings: Recordings, options: Options, warnings: FileWarnings
) -> None:
    for each in recordings:
        each.finish()
        if not each.played:
            begins = "" if each.begins_s is None else f"; it begins at {utc(each.begins_s)} UTC"
            cause = "nothing in it falls within the replay, and within range of its station"
            if isinstance(each, SensorRecording):
                cause = "nothing in it falls within the replay"
            warnings.unreadable(InputError(f"{each.path}: {cause}{begins}"))
        elif each.next_s < math.inf and not options.seconds:
            warnings.warn(f"{each.path}: resumes at {utc(each.next_s)} UTC, which was not played")
        if each.begins_s is None and isinstance(each, AdsbRecording):
            warnings.warn(f"{each.path}: has no dates, so its times are estimated from the start")
    if player.weather_copy and (count := player.weather_copy.files_to_come):
        warnings.warn(f"{count:,} weather files are dated after the replay, and were not read")


def _report(
    player: CentralReplay, out: output.ReplayOutput, folder: Path, seconds: int
) -> Iterator[str]:
    yield f"Replayed {seconds:,} s from {utc(player.start_s)} UTC into {printable(str(folder))}\n"
    yield from (*hanging("", f"At the end: {summary(player.central)}"), "")
    rows = [
        [name, *(f"{counts[key]:,}" for key in output.COUNTED), ""]
        for name, counts in out.counts.items()
    ]
    headings = ("Station", ">Products", ">Cancelled", ">Tracks", ">Service status", "")
    yield from table(headings, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more, in {output.SUMMARY}"
    station = folder / rows[0][0]
    words = [station / output.MESSAGES, "--config", station / output.STATION, "--seconds", seconds]
    words += ["--out", station / "air"]
    yield f"\nPlay one: skymast replay {printable(shlex.join(map(str, words)), 1000)}"
