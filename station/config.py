"""The configuration: every table, checked as a whole (docs/reference/configuration.md)."""

from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from drivers.gnss import GnssSettings
from drivers.panel import PanelSettings
from drivers.radio.fpga import FpgaSettings
from drivers.radio.hackrf import HackrfSettings
from drivers.radio.sdr import SdrSettings
from drivers.realtime import RealTimeSettings
from firmware.selftest.settings import SelfTestSettings
from firmware.settings import SettingError, Settings
from firmware.site import (
    BroadcastSettings,
    EsSettings,
    FisbSettings,
    ServiceStatusSettings,
    SiteSettings,
    UatSettings,
)
from firmware.timing import TimeSettings
from station.backhaul.settings import CentralSettings
from station.common.address import Address
from station.common.config_file import DEFAULT_STATE_DIR, read_toml, resolve
from station.common.errors import InputError
from station.common.validation import InvalidError, convert_file
from station.feeds.settings import FeedSettings
from station.maintenance.asterix_reporter import AsterixSettings
from station.maintenance.settings import MonitorSettings
from station.operator.console.settings import ConsoleSettings
from station.operator.control.settings import ControlSettings
from station.operator.page import PageSettings
from station.receiving.settings import ReceivingSettings
from station.recorder import RecorderSettings

MAX_EIRP_DBM = 58  # E208

# What a running station cannot change, because devices or other processes were set up with it.
_NEEDS_RESTART = (
    *(f"station.{key}" for key in ("name", "latitude", "longitude", "height_m", "state_dir")),
    *("radio", "gnss", "time", "panel", "realtime", "receiver", "feeds"),
    *("selftest", "asterix", "recorder", "control", "console", "page"),
)


class StationSettings(SiteSettings, frozen=True, kw_only=True):
    """The station's name, position, site id and state folder."""

    state_dir: Path = DEFAULT_STATE_DIR
    """The folder for the product store, journals, recordings and control sockets. It is made if it
    is absent."""


class RadioSettings(Settings, frozen=True, kw_only=True):
    """The transmitter, and the authority to use it.

    A real radio with neither `licence` nor `cabled_test` keeps time but does not transmit.
    """

    driver: Literal["simulated", "fpga", "sdr", "hackrf"] = "simulated"
    """The kind of radio. Any but the simulated one needs a real GNSS receiver in `[gnss]`."""
    licence: Annotated[str, Meta(max_length=200)] = ""
    """The operator's licence to transmit, such as its number."""
    cabled_test: bool = False
    """Declares that the output goes to a dummy load or a cable, and to no antenna."""
    power_dbm: Annotated[float, Meta(ge=-100, le=70)] | None = None
    """The output of the strongest amplifier. It is required with a licence. It sets nothing: it is
    only used to check that the EIRP is at most +58 dBm."""
    feed_loss_db: Annotated[float, Meta(ge=0, le=150)] = 0
    """The loss between the amplifier and the antenna, for the check of the EIRP."""
    antenna_gain_dbi: Annotated[float, Meta(ge=-30, le=40)] = 0
    """The antenna's gain, for the check of the EIRP."""
    fpga: FpgaSettings = FpgaSettings()
    sdr: SdrSettings = SdrSettings()
    hackrf: HackrfSettings = HackrfSettings()

    def __post_init__(self) -> None:
        if self.driver == "sdr" and not self.sdr.transmitters():
            raise SettingError("sdr", "needs [radio.sdr.uat], [radio.sdr.1090] or both")
        if self.driver == "hackrf" and not self.hackrf.transmitters():
            raise SettingError("hackrf", "needs [radio.hackrf.uat], [radio.hackrf.1090] or both")
        if self.power_dbm is None:
            if self.licence.strip() and self.driver != "simulated":
                raise SettingError("power_dbm", "is needed to check a licensed radio's EIRP")
        elif (eirp := self.power_dbm - self.feed_loss_db + self.antenna_gain_dbi) > MAX_EIRP_DBM:
            raise SettingError(
                "power_dbm", f"gives an EIRP of {eirp:+g} dBm; the limit is +{MAX_EIRP_DBM}"
            )

    @property
    def authorised(self) -> bool:
        return bool(self.licence.strip()) or self.cabled_test


class Config(Settings, frozen=True, kw_only=True):
    station: StationSettings
    uat: UatSettings
    es: EsSettings = field(default=EsSettings(), name="1090")
    fisb: FisbSettings = FisbSettings()
    service_status: ServiceStatusSettings = ServiceStatusSettings()
    central: CentralSettings = CentralSettings()
    radio: RadioSettings = RadioSettings()
    gnss: GnssSettings = GnssSettings()
    time: TimeSettings = TimeSettings()
    panel: PanelSettings = PanelSettings()
    realtime: RealTimeSettings = RealTimeSettings()
    receiver: ReceivingSettings = ReceivingSettings()
    feeds: FeedSettings = FeedSettings()
    selftest: SelfTestSettings = SelfTestSettings()
    monitor: MonitorSettings = MonitorSettings()
    asterix: AsterixSettings = AsterixSettings()
    recorder: RecorderSettings = RecorderSettings()
    control: ControlSettings = ControlSettings()
    console: ConsoleSettings = ConsoleSettings()
    page: PageSettings = PageSettings()

    def __post_init__(self) -> None:
        if self.radio.driver != "simulated" and self.gnss.driver == "simulated":
            raise SettingError("gnss.driver", 'a real radio needs real time: "gpsd" or "serial"')
        if self.console.port and str(self.console.port) == self.gnss.device:
            raise SettingError("console.port", "is the GNSS receiver's; each needs its own")

    @property
    def broadcast(self) -> BroadcastSettings:
        return BroadcastSettings(
            site=self.station,
            uat=self.uat,
            es=self.es,
            fisb=self.fisb,
            service_status=self.service_status,
        )

    def check_reloadable(self, new: "Config") -> None:
        for key in _NEEDS_RESTART:
            if attrgetter(key)(self) != attrgetter(key)(new):
                raise SettingError(key, "changes only with a restart")


def load_config(path: Path) -> Config:
    def build(kind: type, raw: Any) -> Any:
        return Address.parse(raw) if kind is Address else resolve(raw, path)

    try:
        return convert_file(read_toml(path), Config, build)
    except InvalidError as error:
        raise InputError(f"{path}: {error}") from None
