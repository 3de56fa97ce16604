"""The `[selftest]` table."""

from typing import Annotated

from msgspec import Meta, field

from firmware.link import Link
from firmware.settings import SettingError, Settings

COAST_FOR_EVER_S = 3601  # E5268


class LinkTestSettings(Settings, frozen=True, kw_only=True):
    """The link is degraded when `missing` of the last `out_of` test reports are missing (E3255)."""

    message_interval_s: Annotated[int, Meta(ge=1, le=12)] = 3  # E133
    """The time between test messages."""
    report_interval_s: Annotated[int, Meta(ge=2, le=30)] = 10  # E3246, E5233
    """The time between test reports. It must be greater than `message_interval_s`, and on 1090 MHz
    it must be even."""
    missing: Annotated[int, Meta(ge=1, le=100)] = 3
    """How many missing reports degrade the link."""
    out_of: Annotated[int, Meta(ge=1, le=100)] = 5
    """How many of the latest reports are considered."""

    def __post_init__(self) -> None:
        if self.report_interval_s <= self.message_interval_s:  # E3248, E5235
            raise SettingError(
                "report_interval_s",
                f"must be greater than message_interval_s, which is {self.message_interval_s}",
            )
        if self.missing > self.out_of:
            raise SettingError("missing", f"cannot be more than out_of, which is {self.out_of}")


class SelfTestSettings(Settings, frozen=True, kw_only=True):
    """The receivers' [self-test](self-test.md), which adds ADS-B test messages to their samples."""

    enabled: bool = True
    """Whether to test the receivers."""
    address: Annotated[int, Meta(ge=1, le=0xFFFFFE)] = 0xFAAFAA
    """The test target's address, which is not an ICAO address. The default is 0xFAAFAA."""
    coast_s: Annotated[int, Meta(ge=0, le=COAST_FOR_EVER_S)] = 60  # E5267
    """How long the last GNSS position is used in test messages. 3601 means for ever."""
    survey_error_m: Annotated[float, Meta(ge=0, le=1000)] = 5  # E3250
    """How far the latitude and longitude in `[station]` may be from the truth."""
    uat: LinkTestSettings = LinkTestSettings()
    """The self-test of the UAT receiver."""
    es: LinkTestSettings = field(default=LinkTestSettings(), name="1090")
    """The self-test of the 1090 MHz receiver."""

    def __post_init__(self) -> None:
        if self.es.report_interval_s % 2:  # E3246
            raise SettingError("1090.report_interval_s", "must be an even number")

    def of(self, link: Link) -> LinkTestSettings:
        return self.uat if link is Link.UAT else self.es
