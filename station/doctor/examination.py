"""Runs the checks of `skymast doctor` in order."""

from collections.abc import Iterator
from pathlib import Path

from firmware.settings import SettingError
from station.common.errors import InputError
from station.common.tables import Row
from station.config import load_config
from station.doctor.devices import examine_devices
from station.doctor.finding import Finding, Severity
from station.doctor.preflight import probes, warnings
from station.operator.control.client import NoAnswerError, NotRunningError, ask
from station.operator.status_text import receivers_by_parameter

_RESULTS = {"normal": Severity.OK, "alert": Severity.WARN, "alarm": Severity.FAIL}
_DEVICES = ("gnss", "sdr", "console", "receiver_uat", "receiver_1090")
_UTC_WAIT = "UTC offset"  # the GNSS driver and the timekeeper say so, and a HackRF repeats it


def examine(config_path: Path, timeout_s: float) -> Iterator[Finding]:
    """Raise `InputError` at once if the file cannot be read as a configuration."""
    config = load_config(config_path)
    running = True
    try:
        findings = _reported(ask(config_path, "status"))
    except NotRunningError:
        findings, running = examine_devices(config, timeout_s), False
    except (NoAnswerError, InputError) as error:
        cause = f"it may hold the devices, so they are left alone: {error}"
        findings = iter([Finding("station", Severity.FAIL, cause)])
    for name, probe in probes(config, running):
        try:
            yield Finding(name, Severity.OK, probe())
        except SettingError as error:
            yield Finding(name, Severity.FAIL, str(error))
    yield from (Finding(name, Severity.WARN, text) for name, text in warnings(config))
    yield from findings


def _reported(status: Row) -> Iterator[Finding]:
    yield Finding("station", Severity.OK, "it is running and holds the devices; it reports:")
    receivers = receivers_by_parameter(status)
    for each in status["parameters"]:
        name, result, reading = each["name"], _RESULTS[each["level"]], each["reading"]
        if name in ("gnss", "time", "radio") and _UTC_WAIT in reading:
            yield Finding(name, Severity.WAIT, reading)
            continue
        if result is Severity.OK and name in receivers and receivers[name]["problem"]:
            result = Severity.WARN  # its alert is still to come
        if name in _DEVICES and result is Severity.WARN:  # as it would be, were the station stopped
            result = Severity.FAIL
        yield Finding(name, result, f"{reading}; {each['remedy']}" if each["remedy"] else reading)
