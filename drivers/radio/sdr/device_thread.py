"""The thread that serves one link's device, and opens it again after a failure."""

import threading
from collections.abc import Callable
from functools import partial

from drivers.clock import Clock
from drivers.radio import RadioError
from drivers.radio.sdr.settings import TransmitterSettings
from drivers.radio.sdr.transmitter import MAX_BIT_RATE_ERROR_PPM, PATIENCE_NS, Transmitter
from drivers.soapy.library import SoapyError
from firmware.link import Link
from firmware.radio import BurstResult
from firmware.units import SECOND

_IDLE_S = 0.005
_RETRY_NS = SECOND
_CLOSE_WAIT_S = 2


class DeviceThread:
    """Opens the device before it returns, or raises `RadioError`."""

    def __init__(
        self,
        link: Link,
        settings: TransmitterSettings,
        hand_over_ns: int,
        clock: Clock,
        report: Callable[[BurstResult], None],
    ) -> None:
        self.name = f"the {link} transmitter ({settings.device})"
        self._open = partial(Transmitter, link, settings, clock, report)
        self._hand_over_ns = hand_over_ns
        self._clock = clock
        self._stop = threading.Event()
        try:
            first = self._open()
        except SoapyError as error:
            raise RadioError(f"{self.name}: {error}") from None
        self.counter_hz = first.counter_hz
        self.known_delay_ns = first.known_delay_ns
        self._state: Transmitter | str = first  # or why there is none
        self._thread = threading.Thread(target=self._run, name=f"sdr-{link}", daemon=True)
        self._thread.start()

    def transmitter(self) -> Transmitter:
        """Return the device if it is fit to use, or raise `RadioError` with the reason."""
        state = self._state
        if isinstance(state, str):
            cause = state
        elif self._clock.now_ns() - state.timebase.read_at_ns > PATIENCE_NS:
            cause = "it does not answer; check its USB cable and power"
        elif (error_ppm := state.rate_error_ppm()) is not None and not state.keeps_bit_rate():
            cause = (
                f"its bit rate is {error_ppm:+.2f} ppm out and {MAX_BIT_RATE_ERROR_PPM} is the "
                'limit; feed it 10 MHz from a GNSS reference and set clock_source = "external"'
            )
        else:
            return state
        raise RadioError(f"{self.name}: {cause}")

    def flush(self) -> None:
        state = self._state
        if not isinstance(state, str):
            state.backlog.flush()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._serve(self._reopen() if isinstance(self._state, str) else self._state)
            except SoapyError:
                retry_at_ns = self._clock.now_ns() + _RETRY_NS
                while self._clock.now_ns() < retry_at_ns and not self._stop.wait(_IDLE_S):
                    pass

    def _reopen(self) -> Transmitter:
        try:
            transmitter = self._open()
            if transmitter.counter_hz != self.counter_hz:
                transmitter.close()
                raise SoapyError("it came back with another clock rate; restart the station")
        except SoapyError as error:
            self._state = str(error)
            raise
        self._state = transmitter
        return transmitter

    def _serve(self, transmitter: Transmitter) -> None:
        cause = "it is closed"
        try:
            while not self._stop.is_set():
                if not transmitter.step(self._hand_over_ns):
                    self._stop.wait(_IDLE_S)
        except SoapyError as error:
            cause = str(error)
            raise
        finally:
            self._state = cause
            transmitter.close()
