"""The `[monitor]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings

_Celsius = Annotated[float, Meta(ge=30, le=125)]


class MonitorSettings(Settings, frozen=True, kw_only=True):
    temperature_alert_c: _Celsius = 80  # where a Raspberry Pi starts to throttle
    temperature_alarm_c: _Celsius = 90
    disk_alert_mb: Annotated[float, Meta(ge=0, le=1e9)] = 64
    certificate_alert_days: Annotated[float, Meta(ge=0, le=3650)] = 30

    def __post_init__(self) -> None:
        if self.temperature_alarm_c <= self.temperature_alert_c:
            raise SettingError("temperature_alarm_c", "must be above temperature_alert_c")
