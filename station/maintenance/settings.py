"""The `[monitor]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings

_Celsius = Annotated[float, Meta(ge=30, le=125)]


class MonitorSettings(Settings, frozen=True, kw_only=True):
    """The thresholds of [alerts and alarms](maintenance.md#monitored-parameters)."""

    temperature_alert_c: _Celsius = 80
    """The CPU temperature that raises an alert. A Raspberry Pi starts to throttle at 80 °C."""
    temperature_alarm_c: _Celsius = 90
    """The CPU temperature that raises an alarm and silences a real radio. It must be above
    `temperature_alert_c`."""
    disk_alert_mb: Annotated[float, Meta(ge=0, le=1e9)] = 64
    """An alert is raised when the state folder's disk has only this much free space."""
    certificate_alert_days: Annotated[float, Meta(ge=0, le=3650)] = 30
    """An alert is raised this many days before the station's certificate expires."""

    def __post_init__(self) -> None:
        if self.temperature_alarm_c <= self.temperature_alert_c:
            raise SettingError("temperature_alarm_c", "must be above temperature_alert_c")
