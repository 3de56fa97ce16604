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
    folder: Path
    settle_s: Annotated[float, Meta(ge=0, le=600)] = 5
    look_ahead_nm: dict[str, dict[ProductKind, Range]] = field(default_factory=dict)  # E047
    major_airports: tuple[Annotated[str, Meta(pattern=r"\A[A-Z0-9]{4}\Z")], ...] | None = None
    notam_days: Annotated[int, Meta(ge=1, le=36_500)] = 30  # E5271
    nexrad_timeout_min: Annotated[int, Meta(ge=5, le=20)] = 5  # E5270
    icing_runs: Literal["exact", "severity", "probability", "both", "none"] = "exact"  # E5305
    expected: tuple[ProductKind, ...] = (ProductKind.TFR, ProductKind.SIGMET)
    silent_after_s: dict[ProductKind, Silence] = field(default_factory=dict)
    outage_scope: Annotated[str, Meta(pattern=r"\A[A-Z0-9,/]{1,100}\Z")] = "ALL"
    fetch: FetchSettings = FetchSettings()

    def __post_init__(self) -> None:
        for key, kinds in (("expected", self.expected), ("silent_after_s", self.silent_after_s)):
            if ProductKind.CONUS_NEXRAD in kinds:
                raise SettingError(key, "conus_nexrad has the source of nexrad")
