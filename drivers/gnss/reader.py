"""The thread that waits on a real receiver, so that the frame loop never does."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing

from msgspec.structs import replace

from drivers.gnss.base import STARTING, GnssError, GnssSource
from drivers.gnss.fix_validation import FixValidator
from firmware.timing import Fix
from firmware.units import SECOND

_MAX_UNPOLLED_FIXES = 128
_RETRY_S = 0.5
_SILENCE_NS = 3 * SECOND
_CLOSE_WAIT_S = 3


class Reader:
    def __init__(self, open_source: Callable[[], GnssSource], validator: FixValidator) -> None:
        self.problem: str | None = STARTING
        self._open_source = open_source
        self._validator = validator
        self._arrivals: deque[tuple[Fix, int]] = deque(maxlen=_MAX_UNPOLLED_FIXES)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gnss", daemon=True)
        self._thread.start()

    def poll(self) -> Sequence[Fix]:
        fixes = []
        while self._arrivals:
            fix, arrival_ns = self._arrivals.popleft()
            fixes.append(replace(fix, age_ns=fix.age_ns + time.monotonic_ns() - arrival_ns))
        return fixes

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _run(self) -> None:
        with closing(self._validator):
            while not self._closing.is_set():
                try:
                    with closing(self._open_source()) as source:
                        self._listen(source)
                except GnssError as error:
                    self.problem = str(error)
                except Exception as error:  # nobody would restart this thread
                    self.problem = f"the GNSS driver failed with {error!a:.200}: please report it"
                self._closing.wait(_RETRY_S)

    def _listen(self, source: GnssSource) -> None:
        heard_ns = time.monotonic_ns()
        while not self._closing.is_set():
            fixes = source.read()
            now_ns = time.monotonic_ns()
            for fix in fixes:
                heard_ns = now_ns
                checked, self.problem = self._validator.judge(fix, now_ns, source.offset_denied)
                self._arrivals.append((checked, now_ns))
            if now_ns - heard_ns > _SILENCE_NS:
                self.problem = source.silence
