"""A station's `StationView` whose every answer a test can set."""

from collections import Counter

from msgspec.structs import replace

from firmware.burst import Burst
from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.maintenance.records import Function, Level, Mode, ModeReport, Parameter
from firmware.timing import TimeState
from firmware.units import MICROSECOND, SECOND
from station.protocol.notices import ClockStatus, FisbStatus, Status, TrafficStatus

NOW_S = 1_750_000_000  # 2025-06-15 15:06:40 UTC
POSITION = (35.0424, -89.9767)

WELL = Status(
    station="MEM01",
    time=NOW_S,
    on_air=True,
    silent_because=None,
    simulated=False,
    alerts=[],
    clock=ClockStatus(state=TimeState.LOCKED, error_bound_ns=120, satellites=11),
    counts={
        "uat": {
            "tisb": {"sent": 700, "discarded": 3, "replaced": 1},
            "fisb": {"sent": 90, "frames_sent": 400, "repeats_on_time": 50, "repeats_late": 2},
        },
        "1090": {"service_status": {"sent": 12, "discarded": 0}},
    },
    traffic=TrafficStatus(unsent=0, latency_median_ms=180, latency_p99_ms=410, clients={"uat": 2}),
    fisb=FisbStatus(
        channels=(4, 12, 20), products=0, bytes=0, unsent=0, load=0.25, stretched=[], outage=False
    ),
    modes=[
        ModeReport(function=function, link=link, mode=Mode.ONLINE)
        for function in Function
        for link in Link
        if (function, link) != (Function.FISB, Link.ES)
    ],
    parameters=[
        Parameter(name="radio", level=Level.NORMAL, reading="answering"),
        Parameter(name="disk", level=Level.NORMAL, reading="900 MB free", value=900, unit="MB"),
    ],
)
WITHHELD = replace(
    WELL,
    fisb=replace(
        WELL.fisb, unavailable=dict.fromkeys(("tfr", "g_airmet"), "tfr.json: <b>has vanished")
    ),
    traffic=replace(WELL.traffic, unserved={"uat": "no sensor is usable"}),
)
TIME_LOST = replace(
    WELL,
    on_air=False,
    silent_because="time is lost: no pulse",
    health=Level.ALARM,
    clock=ClockStatus(state=TimeState.LOST, error_bound_ns=None, satellites=None),
    modes=[replace(each, mode=Mode.OFFLINE, because="time is lost") for each in WELL.modes],
    parameters=[
        Parameter(name="supply", level=Level.ALERT, reading="the supply voltage is too low"),
        *WELL.parameters,
        Parameter(
            name="time",
            level=Level.ALARM,
            reading="time is lost: no pulse",
            remedy="check the 1PPS cable",
        ),
    ],
)


def sent(link, service, microsecond):
    utc_ns = (NOW_S - 1) * SECOND + microsecond * MICROSECOND
    return Transmission(Burst(Link(link), Service(service), utc_ns, b""), utc_ns)


class FakeView:
    """`asked` counts the calls of each method."""

    position = POSITION

    def __init__(self, status=WELL, **answers):
        self.asked = Counter()
        self.set(status, **answers)

    def set(self, status=WELL, **answers):
        self._answers = {"status": status, **answers}

    def __getattr__(self, method):
        def answer(*_):
            self.asked[method] += 1
            return self._answers.get(method, [])

        return answer
