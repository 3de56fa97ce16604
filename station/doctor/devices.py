"""The doctor's device checks: GNSS, 1PPS, radios, receivers, panel and console."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import pairwise

from msgspec.structs import replace

from drivers.gnss import Gnss, GnssSettings, open_gnss
from drivers.gnss.base import STARTING
from drivers.gnss.fix_validation import OFFSET_DENIED
from drivers.gnss.serial import SEARCH_S
from drivers.panel import PanelError, PanelSettings, open_panel
from drivers.pps import GpioPps, HostPps, KernelPps
from drivers.radio import Radio, RadioError
from drivers.radio.fpga import open_fpga
from drivers.radio.hackrf import HackrfSettings, open_hackrf
from drivers.radio.sdr import SdrSettings, open_sdr
from drivers.realtime import RealTimeSettings, request_real_time
from drivers.receiver import ReceiverError, ReceiverSettings
from drivers.receiver.sources import open_source
from firmware.link import Link
from firmware.timing import Fix
from firmware.units import SECOND
from station.config import Config, RadioSettings
from station.doctor.finding import Finding, Severity
from station.operator.console.port import PortError, open_serial

_POLL_S = 0.02
_SWITCH_SETTLES_S = 0.5
_PULSES = 3  # an SDR judges its bit rate after two
_FIXES_TO_ANSWER = 6  # a u-blox has been asked about the UTC offset in every way by then
_MAX_RATE_ERROR_PPM = 200  # docs/reference/time.md

_Outcome = tuple[Severity, str]


def examine_devices(config: Config, timeout_s: float) -> Iterator[Finding]:
    """A device has `timeout_s` to show that it works."""
    yield Finding("gnss", *_gnss(config.gnss, timeout_s))
    if config.gnss.driver != "simulated" and (config.gnss.pps_device or config.gnss.pps_chip):
        yield Finding("host_pps", *_host_pps(config.gnss, timeout_s))
    yield from _radios(config.radio, timeout_s)
    for link, settings in config.receiver.by_link().items():
        yield Finding(f"receiver_{link}", *_receiver(link, settings, timeout_s))
    if config.panel.lines():
        yield Finding("panel", *_panel(config.panel))
    if config.console.port:
        yield Finding("console", *_console(config.console.port, config))
    yield Finding("realtime", *_real_time(config.realtime))


def _polls(timeout_s: float) -> Iterator[None]:
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s:
        yield
        time.sleep(_POLL_S)
    yield


def _gnss(settings: GnssSettings, timeout_s: float) -> _Outcome:
    if settings.driver == "simulated":
        return Severity.OK, "simulated"
    without_pps = replace(settings, pps_device=None, pps_chip=None, pps_line=None)
    with closing(open_gnss(without_pps)) as gnss:
        for _ in _polls(SEARCH_S):  # the search for the baud rate is not the receiver's time
            if gnss.problem != STARTING:
                break
        fix, problem = _best_fix(gnss, timeout_s), gnss.problem
    if fix is None:
        result = Severity.WAIT if problem == OFFSET_DENIED else Severity.FAIL
        return result, problem or "its fix came too late; try a longer --seconds"
    found = "it has a fix" + (f" from {fix.satellites} satellites" if fix.satellites else "")
    if fix.utc_known:
        return Severity.OK, found
    if problem == OFFSET_DENIED:
        return Severity.WAIT, f"{found}, but {problem}"
    remedy = 'with driver = "serial"'
    if settings.driver == "serial":
        remedy = "if its RX pin is wired" if settings.configure else "with gnss.configure = true"
    return Severity.WAIT, (
        f"{found}, but does not say that it knows the UTC offset, so the station will wait "
        f"{settings.utc_wait_s} s at each start (gnss.utc_wait_s); a u-blox says so {remedy}"
    )


def _best_fix(gnss: Gnss, timeout_s: float) -> Fix | None:
    fixes: list[Fix] = []
    for _ in _polls(timeout_s):
        fixes += (fix for fix in gnss.poll() if fix.valid)
        if fixes and (fixes[-1].utc_known or len(fixes) >= _FIXES_TO_ANSWER):
            break
    return fixes[-1] if fixes else None


def _host_pps(settings: GnssSettings, timeout_s: float) -> _Outcome:
    device, chip, line = settings.pps_device, settings.pps_chip, settings.pps_line
    name = device or f"line {line} of {chip}"
    try:
        pps: HostPps = KernelPps(device) if device else GpioPps(chip or "", line or 0)
        with closing(pps):
            ages_ns = (pps.age_ns() for _ in _polls(timeout_s))
            if any(age_ns is not None and 0 <= age_ns < SECOND for age_ns in ages_ns):
                return Severity.OK, f"pulses come on {name}"
    except OSError as error:
        remedy = "check the setting, the pps-gpio overlay and the permissions"
        return Severity.FAIL, f"cannot read {name} ({error.strerror or error}): {remedy}"
    return (
        Severity.FAIL,
        f"no pulse on {name}: check its wire; most receivers pulse only with a fix",
    )


def _radios(settings: RadioSettings, timeout_s: float) -> Iterator[Finding]:
    if settings.driver == "simulated":
        yield Finding("radio", Severity.OK, "simulated, so nothing goes on the air")
        return
    if settings.driver == "fpga":
        yield Finding("fpga", *_radio(partial(open_fpga, settings.fpga), timeout_s))
    elif settings.driver == "hackrf":
        for link, each in settings.hackrf.transmitters().items():
            one = HackrfSettings(uat=each) if link is Link.UAT else HackrfSettings(es=each)
            yield Finding(f"hackrf_{link}", *_hackrf(one, timeout_s))
    else:
        for link, device in settings.sdr.transmitters().items():
            # Only the first device of a radio reports its pulses, so each is opened alone.
            alone = SdrSettings(uat=device) if link is Link.UAT else SdrSettings(es=device)
            yield Finding(f"sdr_{link}", *_radio(partial(open_sdr, alone), timeout_s))
    if not settings.authorised:
        remedy = "the station will stay silent until radio.licence or radio.cabled_test is set"
        yield Finding("licence", Severity.WARN, remedy)


def _hackrf(settings: HackrfSettings, timeout_s: float) -> _Outcome:
    """It is given no burst, so it only receives. It latches no pulse by which to judge its rate."""
    try:
        with closing(open_hackrf(settings, lambda: None)) as radio:
            if any(radio.poll().count for _ in _polls(timeout_s)):
                found = "it has a clock at CLKIN and is triggered on whole seconds"
                return Severity.OK, f"{found}; whether that clock is locked cannot be checked"
    except RadioError as error:
        return Severity.FAIL, str(error)
    return Severity.FAIL, f"it had no two triggers in {timeout_s:g} s: check the 1PPS cable"


def _radio(open_radio: Callable[[], Radio], timeout_s: float) -> _Outcome:
    """It is given no burst, and the amplifier's line is not raised."""
    pulses: list[int] = []
    try:
        with closing(open_radio()) as radio:
            for _ in _polls(timeout_s):
                pulses += radio.poll().pulses
                if len(pulses) >= _PULSES:
                    break
    except RadioError as error:
        return Severity.FAIL, str(error)
    if len(pulses) < _PULSES:
        return Severity.FAIL, (
            f"it answers, but saw {len(pulses)} pulses of 1PPS in {timeout_s:g} s: "
            "check the 1PPS cable; most receivers pulse only with a fix"
        )
    seconds = [(later - earlier) / radio.counter_hz for earlier, later in pairwise(pulses)]
    worst_s = max(seconds, key=lambda second: abs(second - 1))
    if abs(ppm := (worst_s - 1) * 1e6) > _MAX_RATE_ERROR_PPM:
        return Severity.FAIL, (
            f"it counts {worst_s:.6f} s between pulses of 1PPS: "
            "check the cable for noise, and that the receiver pulses once a second"
        )
    return Severity.OK, f"it answers and sees 1PPS, by which its clock is {ppm:+.2f} ppm out"


def _receiver(link: Link, settings: ReceiverSettings, timeout_s: float) -> _Outcome:
    needs_pps = settings.driver == "soapy" and settings.pps_source is not None
    problem = "it gives no samples: check its USB cable and power"
    try:
        source = open_source(link, settings)
        assert source
        with closing(source):
            source.read()  # this opens the device, which may take longer than the timeout
            for _ in _polls(timeout_s):
                block = source.read()
                if block.data and (block.past_second_ns is not None or not needs_pps):
                    timed = ", timed by 1PPS" * needs_pps
                    return Severity.OK, f"it gives {source.rate_hz:,.0f} samples a second{timed}"
                if block.data:
                    problem = "it gives samples, but sees no steady 1PPS: check the 1PPS cable"
    except ReceiverError as error:
        problem = str(error)
    return Severity.FAIL, problem


def _panel(settings: PanelSettings) -> _Outcome:
    try:
        with closing(open_panel(settings)) as panel:
            permits = any(not panel.inhibited() for _ in _polls(_SWITCH_SETTLES_S))
    except PanelError as error:
        return Severity.FAIL, str(error)
    if panel.fault:
        return Severity.FAIL, panel.fault
    if not permits:
        return Severity.WARN, "the inhibit switch is open or unwired: close it to transmit"
    return Severity.OK, f"its lines on {settings.chip} are free, and nothing inhibits"


def _console(port: str, config: Config) -> _Outcome:
    if os.path.realpath(port) == os.path.realpath(config.gnss.device or ""):
        return Severity.FAIL, f"{port} is the GNSS receiver's: give the console a port of its own"
    try:
        open_serial(port, config.console.baud).close()
    except PortError as error:
        return Severity.FAIL, str(error)
    guard = "with a password" if config.console.password_hash else "only for looking"
    return Severity.OK, f"{port} at {config.console.baud} baud, {guard}"


def _real_time(settings: RealTimeSettings) -> _Outcome:
    with ThreadPoolExecutor(1) as pool:  # the priority and the core end with the thread
        refusals = pool.submit(request_real_time, settings).result()
    if refusals:
        return Severity.WARN, " ".join(
            [*refusals, "These are this shell's limits, not a service's."]
        )
    return Severity.OK, "all that [realtime] asks for is granted"
