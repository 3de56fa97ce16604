"""The `[weather]` table."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from firmware.settings import SettingError, Settings
from tools.central.weather.fetch.settings import FetchSettings
from tools.central.weather.kinds import EVERYWHERE_NM, ProductKind

Range = Annotated[float, Meta(ge=0, le=EVERYWHERE_NM)]
Silence = Annotated[int, Meta(ge=0, le=30 * 86_400)]


class WeatherSettings(Settings, frozen=True, kw_only=True):
    """The FIS-B service: weather and notices, read from a folder. A change needs no restart."""

    folder: Path
    """The folder to watch, with its subfolders."""
    settle_s: Annotated[float, Meta(ge=0, le=600)] = 5
    """How long a file that is empty or ends in the middle of a line must stay unchanged before it
    is read."""
    look_ahead_nm: dict[str, dict[ProductKind, Range]] = field(default_factory=dict)
    """Changes how far from a station each kind of product reaches, by tier or by station name:
    `{low = {metar = 300}, MEM01 = {sua = 0}}`. With 0 that kind is not sent. A station's report
    lists state a range from its own settings, so set that to match (E047)."""
    major_airports: tuple[Annotated[str, Meta(pattern=r"\A[A-Z0-9]{4}\Z")], ...] | None = None
    """The ICAO codes of the airports whose METAR and TAF every high-tier station in the contiguous
    states carries. By default they are those marked `large_airport` in the tables of places."""
    notam_days: Annotated[int, Meta(ge=1, le=36_500)] = 30
    """A NOTAM-D or FDC NOTAM is dropped this many days after its start. A TFR is not (E5271)."""
    nexrad_timeout_min: Annotated[int, Meta(ge=5, le=20)] = 5
    """How long a radar picture is sent, and how long its source may be silent before pilots are
    told of an outage (E5270)."""
    icing_runs: Literal["exact", "severity", "probability", "both", "none"] = "exact"
    """What neighbouring bins of an icing forecast must have in common to be encoded as one run.
    `"exact"` means every field, as in the FAA's stations; with `"none"` each bin is its own run
    (E5305)."""
    expected: tuple[ProductKind, ...] = (ProductKind.TFR, ProductKind.SIGMET)
    """The kinds of product that have an outage notice until their source has been read, even if
    there has never been a file of that kind."""
    silent_after_s: dict[ProductKind, Silence] = field(default_factory=dict)
    """Changes how long each kind's source may bring nothing new before pilots are told of an
    outage: `{sigmet = 900, taf = 0}`. With 0 that kind has no limit, and is not expected."""
    outage_scope: Annotated[str, Meta(pattern=r"\A[A-Z0-9,/]{1,100}\Z")] = "ALL"
    """The area that an outage notice names, such as `"ZME,ZTL"`."""
    sample_on_real_radios: bool = False
    """Whether the [sample weather](init.md#sample-weather) that `skymast init` writes is also sent
    to stations with a real radio. It is made up, so allow that only for a cabled test."""
    fetch: FetchSettings = FetchSettings()
    """The feeds that the central fetches itself. By default there are none."""

    def __post_init__(self) -> None:
        for key, kinds in (("expected", self.expected), ("silent_after_s", self.silent_after_s)):
            if ProductKind.CONUS_NEXRAD in kinds:
                raise SettingError(key, "conus_nexrad has the source of nexrad")
