"""The `[selftest]` table."""

from typing import Annotated

from msgspec import Meta, field

from firmware.link import Link
from firmware.settings import SettingError, Settings

COAST_FOR_EVER_S = 3601  # E5268


class LinkTestSettings(Settings, frozen=True, kw_only=True):
    """`missing` and `out_of` are the M and N of E3255."""

    message_interval_s: Annotated[int, Meta(ge=1, le=12)] = 3  # E133
    report_interval_s: Annotated[int, Meta(ge=2, le=30)] = 10  # E3246, E5233
    missing: Annotated[int, Meta(ge=1, le=100)] = 3
    out_of: Annotated[int, Meta(ge=1, le=100)] = 5

    def __post_init__(self) -> None:
        if self.report_interval_s <= self.message_interval_s:  # E3248, E5235
            raise SettingError(
                "report_interval_s",
                f"must be greater than message_interval_s, which is {self.message_interval_s}",
            )
        if self.missing > self.out_of:
            raise SettingError("missing", f"cannot be more than out_of, which is {self.out_of}")


class SelfTestSettings(Settings, frozen=True, kw_only=True):
    enabled: bool = True
    address: Annotated[int, Meta(ge=1, le=0xFFFFFE)] = 0xFAAFAA
    coast_s: Annotated[int, Meta(ge=0, le=COAST_FOR_EVER_S)] = 60  # E5267
    survey_error_m: Annotated[float, Meta(ge=0, le=1000)] = 5  # E3250
    uat: LinkTestSettings = LinkTestSettings()
    es: LinkTestSettings = field(default=LinkTestSettings(), name="1090")

    def __post_init__(self) -> None:
        if self.es.report_interval_s % 2:  # E3246
            raise SettingError("1090.report_interval_s", "must be an even number")

    def of(self, link: Link) -> LinkTestSettings:
        return self.uat if link is Link.UAT else self.es
