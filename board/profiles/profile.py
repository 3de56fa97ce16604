"""A board's profile, and the rules that every one keeps."""

import tomllib
from importlib.resources import files
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, structs

from firmware.settings import SettingError, Settings

_FOLDER = files(__package__)

HeaderPin = Annotated[int, Meta(ge=1, le=40)]


class Uart(Settings, frozen=True, kw_only=True):
    """`tx_pin` is where the board sends. A port that is not on the 40-pin header has no pins."""

    device: str
    baud: int
    tx_pin: HeaderPin | None = None
    rx_pin: HeaderPin | None = None

    @property
    def tty(self) -> str:
        return self.device.removeprefix("/dev/")


class Spi(Settings, frozen=True, kw_only=True):
    device: str
    sck_pin: HeaderPin
    copi_pin: HeaderPin
    cipo_pin: HeaderPin
    select_pin: HeaderPin


class GpioLine(Settings, frozen=True, kw_only=True):
    """`line` is the offset on the GPIO chip, and `pin` the place on the header."""

    line: int
    pin: HeaderPin


class Pps(GpioLine, frozen=True, kw_only=True):
    """With a `device`, the kernel's pps-gpio has the line. Without, the station reads it."""

    device: str | None = None


class Panel(Settings, frozen=True, kw_only=True):
    amplifier: GpioLine
    inhibit: GpioLine
    time_led: GpioLine
    transmit_led: GpioLine
    fault_led: GpioLine

    def lines(self) -> dict[str, GpioLine]:
        return structs.asdict(self)


class Boot(Settings, frozen=True, kw_only=True):
    """`overlays` names the vendor's, and `own_overlay` is the source of one of ours.

    A mainline tree takes no overlay, so `device_tree_patch` amends `device_tree` itself.
    """

    config_txt: tuple[str, ...] = ()
    overlays: tuple[str, ...] = ()
    own_overlay: str = ""
    kernel_arguments: tuple[str, ...] = ()
    device_tree: str | None = None
    device_tree_patch: str = ""


class Profile(Settings, frozen=True, kw_only=True):
    name: str
    title: str
    system: Literal["debian", "raspberry-pi-os", "jetson-linux"]
    sources: tuple[str, ...]
    cores: int
    isolated_core: Annotated[int, Meta(ge=1)] | None = None
    gpio_chip: str | None = None
    console: Uart
    gnss: Uart | None = None
    spi: Spi | None = None
    pps: Pps | None = None
    panel: Panel | None = None
    boot: Boot = Boot()

    def __post_init__(self) -> None:
        if self.gnss and self.gnss.device == self.console.device:
            raise SettingError("gnss.device", "is the console's; each needs its own UART")
        if self.isolated_core is not None and self.isolated_core >= self.cores:
            raise SettingError("isolated_core", f"there are only {self.cores} cores")
        if (self.pps or self.panel) and not self.gpio_chip:
            raise SettingError("gpio_chip", "is needed for the lines")
        users: dict[int, str] = {}
        for use, pin in self.pins().items():
            if users.setdefault(pin, use) != use:
                raise SettingError(use, f"pin {pin} is already {users[pin]}")

    def pins(self) -> dict[str, int]:
        """The header pin of each signal, such as `spi.sck` or `panel.inhibit`."""
        pins = {
            f"{name}.{key.removesuffix('_pin')}": pin
            for name, port in (("console", self.console), ("gnss", self.gnss), ("spi", self.spi))
            for key, pin in (structs.asdict(port) if port else {}).items()
            if key.endswith("_pin") and pin
        }
        if self.pps:
            pins["pps"] = self.pps.pin
        if self.panel:
            pins |= {f"panel.{name}": line.pin for name, line in self.panel.lines().items()}
        return pins

    def config_txt(self) -> tuple[str, ...]:
        """The lines that a Raspberry Pi's config.txt needs."""
        return (*self.boot.config_txt, *(f"dtoverlay={each}" for each in self.boot.overlays))

    def kernel_arguments(self) -> tuple[str, ...]:
        """The console, the isolated core and the board's own."""
        arguments = [f"console={self.console.tty},{self.console.baud}"]
        if self.isolated_core is not None:
            others = ",".join(str(core) for core in range(self.cores) if core != self.isolated_core)
            arguments += [f"isolcpus={self.isolated_core}", f"irqaffinity={others}"]
        return (*arguments, *self.boot.kernel_arguments)

    def station_defaults(self) -> dict[str, dict[str, Any]]:
        """Where this board's devices are, as tables of the station's configuration."""
        tables: dict[str, dict[str, Any]] = {}
        if self.gnss:
            tables["gnss"] = {"device": self.gnss.device, "baud": self.gnss.baud}
        if self.pps:
            by_line = {"pps_chip": self.gpio_chip, "pps_line": self.pps.line}
            pulse = {"pps_device": self.pps.device} if self.pps.device else by_line
            tables.setdefault("gnss", {}).update(pulse)
        if self.spi:
            tables["radio"] = {"fpga": {"device": self.spi.device}}
        if self.panel:
            lines = {f"{name}_line": each.line for name, each in self.panel.lines().items()}
            tables["panel"] = {"chip": self.gpio_chip, **lines}
        if self.isolated_core is not None:
            tables["realtime"] = {"core": self.isolated_core}
        return tables


def profile_names() -> list[str]:
    names = (each.name for each in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_profile(name: str) -> Profile:
    if name not in profile_names():
        raise ValueError(f"no board is called {name!r}; there are {', '.join(profile_names())}")
    tables = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    return msgspec.convert({"name": name, **tables}, Profile)
