"""The station's GPIO lines: amplifier enable, transmit-inhibit switch and status LEDs."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Protocol

from msgspec import Meta, Struct, structs

from drivers.clock import Clock, RealTimeClock
from drivers.gpio_chips import find_chip
from firmware.settings import SettingError, Settings
from firmware.units import MILLISECOND, SECOND

if TYPE_CHECKING:
    from gpiod import LineRequest

_SETTLE_NS = 200 * MILLISECOND
_RETRY_NS = SECOND
# gpiod turns EINVAL, EOPNOTSUPP and ENOMEM into exceptions that are not OSErrors.
_GPIO_ERRORS = (OSError, ValueError, NotImplementedError, MemoryError)

_Line = Annotated[int, Meta(ge=0, le=65_535)] | None


class PanelError(Exception):
    """The GPIO lines cannot be acquired. The text says why and how to fix it."""


class Lights(Struct, frozen=True):
    time_locked: bool = False
    transmitting: bool = False
    fault: bool = False


class Panel(Protocol):
    """For one thread. No method waits or raises: a failure inhibits, and `fault` says why."""

    @property
    def fault(self) -> str | None: ...

    def inhibited(self) -> bool:
        """Read the switch. If it inhibits, the amplifier is off by the time this returns."""

    def set_amplifier(self, on: bool) -> None:
        """Call on every pass of the loop: an inhibit or a failure leaves the amplifier off."""

    def show(self, lights: Lights) -> None: ...

    def close(self) -> None: ...


class PanelSettings(Settings, frozen=True, kw_only=True):
    """The [GPIO lines](board-io.md#the-panel) of the amplifier, the inhibit switch and the LEDs.

    Each line is an offset on the GPIO chip, and each is optional.
    """

    chip: str = ""
    """The label of the GPIO chip, as `gpiodetect` shows it. It is required with any line."""
    amplifier_line: _Line = None
    """The output that is high while the station may transmit."""
    inhibit_line: _Line = None
    """The input from a switch to ground. An open switch stops transmission."""
    time_led_line: _Line = None
    """The output that is high while time is locked."""
    transmit_led_line: _Line = None
    """The output that is high while the station is on the air."""
    fault_led_line: _Line = None
    """The output that is high while there is an alert or an alarm."""

    def __post_init__(self) -> None:
        keys: dict[int, str] = {}
        for key, line in self.lines().items():
            if keys.setdefault(line, key) != key:
                raise SettingError(key, f"line {line} is already the {keys[line]}")
        if keys and not self.chip:
            raise SettingError("chip", "must give the GPIO chip's label, which gpiodetect lists")

    def lines(self) -> dict[str, int]:
        return {key: line for key, line in structs.asdict(self).items() if isinstance(line, int)}


class NullPanel:
    """A station with no lines: never inhibited."""

    fault = None

    def inhibited(self) -> bool:
        return False

    def set_amplifier(self, on: bool) -> None:
        pass

    def show(self, lights: Lights) -> None:
        pass

    def close(self) -> None:
        pass


class GpioPanel:
    """Outputs are active high. The switch permits by grounding its line against a pull-up."""

    def __init__(self, settings: PanelSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._outputs = set(settings.lines().values()) - {settings.inhibit_line}
        self._levels = dict.fromkeys(self._outputs, False)
        self._permit_at_ns = clock.now_ns()
        self._retry_at_ns: int | None = None
        self._request: LineRequest | None = _request_lines(settings)
        self.fault: str | None = None

    def inhibited(self) -> bool:
        now_ns = self._clock.now_ns()
        self._recover(now_ns)
        if not self._switch_permits():
            self._permit_at_ns = now_ns + _SETTLE_NS  # a chafed wire must not key in bursts
        if now_ns >= self._permit_at_ns:
            return False
        self._drive({self._settings.amplifier_line: False})
        return True

    def set_amplifier(self, on: bool) -> None:
        self._drive({self._settings.amplifier_line: on and not self.inhibited()})

    def show(self, lights: Lights) -> None:
        self._drive(
            {
                self._settings.time_led_line: lights.time_locked,
                self._settings.transmit_led_line: lights.transmitting,
                self._settings.fault_led_line: lights.fault,
            }
        )

    def close(self) -> None:
        self._retry_at_ns = None
        self._release()

    def _switch_permits(self) -> bool:
        line = self._settings.inhibit_line
        if self._request is None or line is None:
            return self._request is not None
        try:
            return bool(self._request.get_value(line).value)
        except _GPIO_ERRORS as error:
            self._fail(error)
            return False

    def _drive(self, levels: dict[int | None, bool]) -> None:
        changes = {
            line: level
            for line, level in levels.items()
            if line is not None and level != self._levels[line]
        }
        if changes and self._request is not None:
            self._levels |= changes
            try:
                _write(self._request, changes)
            except _GPIO_ERRORS as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.fault = f"GPIO chip {self._settings.chip} failed ({_cause(error)}); check the board"
        self._retry_at_ns = self._clock.now_ns() + _RETRY_NS
        self._release()

    def _release(self) -> None:
        request, self._request = self._request, None
        self._levels = dict.fromkeys(self._outputs, False)
        if request is not None:
            # The kernel may leave a released line as it was.
            with suppress(*_GPIO_ERRORS):
                _write(request, self._levels)
            request.release()

    def _recover(self, now_ns: int) -> None:
        if self._retry_at_ns is None or now_ns < self._retry_at_ns:
            return
        try:
            self._request = _request_lines(self._settings)
        except PanelError as error:
            self.fault, self._retry_at_ns = str(error), now_ns + _RETRY_NS
        else:
            self.fault, self._retry_at_ns = None, None


def open_panel(settings: PanelSettings, clock: Clock | None = None) -> Panel:
    """Take the lines, with every output off, or raise `PanelError`."""
    return GpioPanel(settings, clock or RealTimeClock()) if settings.lines() else NullPanel()


def _request_lines(settings: PanelSettings) -> "LineRequest":
    try:
        path = find_chip(settings.chip)
    except _GPIO_ERRORS as error:
        raise PanelError(str(error)) from None

    import gpiod
    from gpiod.line import Bias, Direction, Value

    output = gpiod.LineSettings(direction=Direction.OUTPUT, output_value=Value.INACTIVE)
    switch = gpiod.LineSettings(direction=Direction.INPUT, bias=Bias.PULL_UP, active_low=True)
    lines = settings.lines().values()
    try:
        return gpiod.request_lines(
            path,
            {line: switch if line == settings.inhibit_line else output for line in lines},
            consumer="skymast",
        )
    except _GPIO_ERRORS as error:
        raise PanelError(
            f"lines {', '.join(map(str, lines))} of GPIO chip {settings.chip} were refused "
            f"({_cause(error)}); gpioinfo lists its lines and who holds them"
        ) from None


def _cause(error: Exception) -> str:
    return str(error.args[-1]) if error.args else "out of memory"


def _write(request: "LineRequest", levels: dict[int, bool]) -> None:
    from gpiod.line import Value

    if levels:
        request.set_values({line: Value(int(level)) for line, level in levels.items()})
