"""The layouts of ASTERIX CAT 048, 034, 001, 002, 020, 019, 010, 011, 062 and 065.

Their editions are 1.32, 1.29, 1.4, 1.1, 1.11, 1.3, 1.1, 1.3, 1.21 and 1.6, in that order. A field
that means the same has the same name in each category.
"""

from tools.central.surveillance.sensors.layouts import Category, Doubt, Field, PlotOrTrack, items

_DEG_16 = 360 / 2**16
_DEG_25 = 180 / 2**25
_DEG_31 = 180 / 2**31


def _head(time_item: str) -> dict[str, Field]:
    return {
        "sac": Field("010/SAC", 0, 8),
        "sic": Field("010/SIC", 8, 8),
        "time_of_day_s": Field(time_item, 0, 24, 1 / 128),
    }


def _flags(item: str, **bits: tuple[str, int]) -> dict[str, Field]:
    return {key: Field(f"{item}/{name}", bit) for key, (name, bit) in bits.items()}


def _pair(
    keys: str, item: str, names: str, width: int, step: float, signed: bool = True
) -> dict[str, Field]:
    return {
        key: Field(f"{item}/{name}", width * place, width, step, signed)
        for place, (key, name) in enumerate(zip(keys.split(), names.split(), strict=True))
    }


def _code(item: str) -> dict[str, Field]:
    doubts = _flags(item, code_unchecked=("V", 0), code_garbled=("G", 1))
    return {"code": Field(f"{item}/MODE3A", 4, 12), **doubts}


def _status(item: str) -> dict[str, Field]:
    flags = _flags(item, overloaded=("OVL", 2), clock_invalid=("TSV", 3))
    return {"state": Field(f"{item}/NOGO", 0, 2), **flags}


_TYPE = {"type": Field("000", 0, 8)}
_LEVEL = {
    "flight_level": Field("090/FL", 2, 14, 1 / 4, signed=True),
    **_flags("090", level_unchecked=("V", 0), level_garbled=("G", 1)),
}
_WARNING = {"warning": Field("030", 0, 7)}  # the first code; `Records.warnings` has them all
_DOUBTS = {
    **dict.fromkeys((1, 2, 3, 4, 10), Doubt.TARGET),
    11: Doubt.CODE,
    12: Doubt.LEVEL,
    16: Doubt.ADDRESS,
    18: Doubt.LEVEL,
}

PLOTS = Category(
    48,
    items(
        """010:2 140:3 020:x 040:4 070:2 090:2 130:plot 220:3 240:6 250:r8 161:2 042:4 200:4 170:x
        210:4 030:x 080:2 100:4 110:2 120:doppler 230:2 260:7 055:1 050:2 065:1 060:2 SP:e RE:e""",
        plot=items("SRL:1 SRR:1 SAM:1 PRL:1 PAM:1 RPD:1 APD:1"),
        doppler=items("CAL:2 RDS:r6"),
    ),
    {
        **_head("140"),
        "detection": Field("020/TYP", 0, 3),
        **_flags("020", simulated=("SIM", 3), fixed=("RAB", 6), test=("TST", 8), far=("ERR", 9)),
        "range_nm": Field("040/RHO", 0, 16, 1 / 256),
        "azimuth_deg": Field("040/THETA", 16, 16, _DEG_16),
        **_code("070"),
        **_LEVEL,
        "address": Field("220", 0, 24),
        "callsign": Field("240", 0, 48),
        "track": Field("161/TRN", 4, 12),
        "ghost": Field("170/GHO", 9),
        **_WARNING,
        "flight_status": Field("230/STAT", 3, 3),
    },
    _DOUBTS,
)

_CHANNELS = "COM:1 - - PSR:1 SSR:1 MDS:"
RADAR_SERVICE = Category(
    34,
    items(
        """010:2 000:1 030:3 020:1 041:2 050:status 060:mode 070:r2 100:8 110:1 120:8 090:2 RE:e
        SP:e""",
        status=items(_CHANNELS + "2"),
        mode=items(_CHANNELS + "1"),
    ),
    {
        **_head("030"),
        **_TYPE,
        "sector_deg": Field("020", 0, 8, 360 / 256),
        "scan_s": Field("041", 0, 16, 1 / 128),
        **_flags("050/COM", no_go=("NOGO", 0), clock_invalid=("TSV", 6)),
        **_flags("050/COM", overloaded=("OVLRDP", 3), link_overloaded=("OVLXMT", 4)),
        "site_lat": Field("120/LAT", 16, 24, 180 / 2**23, signed=True),
        "site_lon": Field("120/LON", 40, 24, 180 / 2**23, signed=True),
    },
)

OLD_PLOTS = Category(
    1,
    PlotOrTrack(
        items(
            """010:2 020:x 040:4 070:2 090:2 130:x 141:2 050:2 120:1 131:1 080:2 100:4 060:2 030:x
            150:1 - - - - SP:e"""
        ),
        items(
            """010:2 020:x 161:2 040:4 042:4 200:4 070:2 090:2 141:2 130:x 131:1 120:1 170:x 210:x
            050:2 080:2 100:4 060:2 030:x SP:e - 150:1"""
        ),
    ),
    {
        **_head("141"),
        "time_of_day_s": Field("141", 0, 16, 1 / 128),  # truncated, so it starts again every 512 s
        "detection": Field("020/SSRPSR", 2, 2),
        **_flags("020", simulated=("SIM", 1), fixed=("RAB", 6), test=("TST", 8)),
        "range_nm": Field("040/RHO", 0, 16, 1 / 128),
        "azimuth_deg": Field("040/THETA", 16, 16, _DEG_16),
        **_code("070"),
        **_LEVEL,
        "flight_level": Field("090/HGT", 2, 14, 1 / 4, signed=True),
        "track": Field("161", 0, 16),
        "ghost": Field("170/GHO", 6),
        **_WARNING,
    },
    {**dict.fromkeys((2, 3, 4, 5, 66), Doubt.TARGET), 64: Doubt.CODE, 65: Doubt.LEVEL},
)

OLD_RADAR_SERVICE = Category(
    2,
    items("010:2 000:1 020:1 030:3 041:2 050:x 060:x 070:r2 100:8 090:2 080:x - SP:e"),
    {
        **_head("030"),
        **_TYPE,
        "sector_deg": Field("020", 0, 8, 360 / 256),
        "scan_s": Field("041", 0, 16, 1 / 128),
    },
)

MULTILATERATION = Category(
    20,
    items(
        """010:2 020:x 140:3 041:8 042:6 161:2 170:x 070:2 202:4 090:2 100:4 220:3 245:7 110:2
        105:2 210:2 300:1 310:1 500:accuracy 400:r1 250:r8 230:2 260:7 030:x 055:1 050:2
        RE:e SP:e""",
        accuracy=items("DOP:6 SDP:6 SDH:2"),
    ),
    {
        **_head("140"),
        **_flags(
            "020", fixed=("RAB", 8), ground=("GBS", 11), simulated=("SIM", 13), test=("TST", 14)
        ),
        **_pair("lat lon", "041", "LAT LON", 32, _DEG_25),
        **_pair("x_m y_m", "042", "X Y", 24, 1 / 2),
        **_pair("east_m_s north_m_s", "202", "VX VY", 16, 1 / 4),
        **_pair("sigma_x_m sigma_y_m", "500/SDP", "X Y", 16, 1 / 4, signed=False),
        **_flags("170", coasted=("CST", 2), ghost=("GHO", 8)),
        **_code("070"),
        **_LEVEL,
        "address": Field("220", 0, 24),
        "callsign": Field("245/CHR", 8, 48),
        "vehicle": Field("300", 0, 8),
        "flight_status": Field("230/STAT", 3, 3),
        **_WARNING,
    },
    _DOUBTS,
)

MULTILATERATION_SERVICE = Category(
    19,
    items("010:2 000:1 140:3 550:1 551:1 552:r2 553:x 600:8 610:2 620:1 - - RE:e SP:e"),
    {**_head("140"), **_TYPE, **_status("550"), "test_failed": Field("550/TTF", 4)},
)

SURFACE_SENSOR = Category(
    10,
    items(
        """010:2 000:1 020:x 140:3 041:8 040:4 042:4 200:4 202:4 161:2 170:x 060:2 220:3 245:7
        250:r8 300:1 090:2 091:2 270:x 550:1 310:1 500:4 280:r2 131:1 210:2 - SP:e RE:e"""
    ),
    {
        **_head("140"),
        **_TYPE,
        **_flags(
            "020", ground=("GBS", 5), simulated=("SIM", 8), test=("TST", 9), fixed=("RAB", 10)
        ),
        **_pair("lat lon", "041", "LAT LON", 32, _DEG_31),
        **_pair("x_m y_m", "042", "X Y", 16, 1),
        "range_m": Field("040/RHO", 0, 16),
        "azimuth_deg": Field("040/TH", 16, 16, _DEG_16),
        "speed_nm_s": Field("200/GSP", 0, 16, 2**-14),
        "course_deg": Field("200/TRA", 16, 16, _DEG_16),
        # asterix-specs has steps of 1/16 m/s, which cannot reach the ±8,192 m/s that it states.
        **_pair("east_m_s north_m_s", "202", "VX VY", 16, 1 / 4),
        **_pair("sigma_x_m sigma_y_m", "500", "DEVX DEVY", 8, 1 / 4, signed=False),
        "track": Field("161/TRK", 4, 12),
        **_flags("170", tentative=("CNF", 0), last=("TRE", 1), ghost=("GHO", 16)),
        "coasted": Field("170/CST", 2, 2),
        **_code("060"),
        **_LEVEL,
        "address": Field("220", 0, 24),
        "callsign": Field("245/CHR", 8, 48),
        "vehicle": Field("300", 0, 8),
        "heading_deg": Field("270/ORIENTATION", 8, 7, 360 / 128),
        **_status("550"),
        "test_failed": Field("550/TTF", 5),
    },
)

_PLAN = "TAG:2 CS:7 IFI:4 FCT:1 TAC:4 WTC:1 DEP:4 DST:4 RDS:3 CFL:2 CTL:2 TOD:r4 AST:6 STS:1"
SURFACE_TRACKS = Category(
    11,
    items(
        """010:2 000:1 015:1 140:3 041:8 042:4 202:4 210:2 060:2 245:7 380:mode_s 161:2 170:x
        290:ages 430:1 090:2 093:2 092:2 215:2 270:x 390:plan 300:1 310:1 500:accuracy 600:3 605:r2
        610:r2 SP:e RE:e""",
        mode_s=items("MB:r8 ADR:3 - COMACAS:3 - - - ACT:4 ECAT:1 - AVTECH:1"),
        ages=items("PSR:1 SSR:1 MDA:1 MFL:1 MDS:1 ADS:2 ADB:1 MD1:1 MD2:1 LOP:1 TRK:1 MUL:1"),
        plan=items(_PLAN),
        accuracy=items("APC:2 APW:4 ATH:2 AVC:2 ARC:2 AAC:2"),
    ),
    {
        **_head("140"),
        **_TYPE,
        **_pair("lat lon", "041", "LAT LON", 32, _DEG_31),
        **_pair("x_m y_m", "042", "X Y", 16, 1),
        **_pair("east_m_s north_m_s", "202", "VX VY", 16, 1 / 4),
        **_pair("sigma_x_m sigma_y_m", "500/APC", "X Y", 8, 1 / 4, signed=False),
        **_pair("sigma_lat sigma_lon", "500/APW", "LAT LON", 16, _DEG_31),
        **_pair("sigma_east_m_s sigma_north_m_s", "500/AVC", "X Y", 8, 0.1, signed=False),
        "track": Field("161/FTN", 1, 15),
        **_flags("170", ground=("GBS", 1), tentative=("CNF", 6), simulated=("SIM", 8)),
        **_flags("170", last=("TSE", 9), coasted=("CST", 18)),
        "code": Field("060/MOD3A", 4, 12),
        "flight_level": Field("090", 0, 16, 1 / 4, signed=True),
        "tracked_level": Field("093/CTBA", 1, 15, 1 / 4, signed=True),
        "qnh_applied": Field("093/QNH", 0),
        "vertical_fpm": Field("215", 0, 16, 6.25, signed=True),
        "address": Field("380/ADR", 0, 24),
        "emitter": Field("380/ECAT", 0, 8),
        "callsign": Field("245/TID", 8, 48),
        "vehicle": Field("300", 0, 8),
        "heading_deg": Field("270/ORIENTATION", 8, 7, 360 / 128),
    },
)

SYSTEM_TRACKS = Category(
    62,
    items(
        """010:2 - 015:1 070:3 105:8 100:6 185:4 210:2 060:2 245:7 380:aircraft 040:2 080:x
        290:ages 200:1 295:data_ages 136:2 130:2 135:2 220:2 390:plan 270:x 300:1 110:mode_5 120:2
        510:x3 500:accuracy 340:measured - - - - - RE:e SP:e""",
        aircraft=items(
            """ADR:3 ID:6 MHG:2 IAS:2 TAS:2 SAL:2 FSS:2 TIS:x TID:r15 COM:2 SAB:2 ACS:7 BVR:2 GVR:2
            RAN:2 TAR:2 TAN:2 GS:2 VUN:1 MET:8 EMC:1 POS:6 GAL:2 PUN:1 MB:r8 IAR:2 MAC:2 BPS:2"""
        ),
        ages=items("TRK:1 PSR:1 SSR:1 MDS:1 ADS:2 ES:1 VDL:1 UAT:1 LOP:1 MLT:1"),
        data_ages=items("AGE:1 " * 31),
        plan=items(_PLAN + " STD:7 STA:7 PEM:2 PEC:7"),
        mode_5=items("SUM:1 PMN:4 POS:6 GA:2 EM1:2 TOS:1 XP:1"),
        accuracy=items("APC:4 COV:2 APW:4 AGA:1 ABA:1 ATV:2 AA:2 ARC:1"),
        measured=items("SID:2 POS:4 HEIGHT:2 MDC:2 MDA:2 TYP:1"),
    ),
    {
        **_head("070"),
        **_pair("lat lon", "105", "LAT LON", 32, _DEG_25),
        **_pair("east_m_s north_m_s", "185", "VX VY", 16, 1 / 4),
        **_pair("sigma_x_m sigma_y_m", "500/APC", "X Y", 16, 1 / 2, signed=False),
        **_pair("sigma_lat sigma_lon", "500/APW", "LAT LON", 16, _DEG_25, signed=False),
        **_pair("sigma_east_m_s sigma_north_m_s", "500/ATV", "X Y", 8, 1 / 4, signed=False),
        "track": Field("040", 0, 16),
        **_flags("080", tentative=("CNF", 6), simulated=("SIM", 8), last=("TSE", 9)),
        **_flags("080", coasted=("CST", 24), ground=("SFC", 43)),
        **_flags("340/TYP", fixed=("RAB", 4), test=("TST", 5)),
        **_code("060"),
        "flight_level": Field("136", 0, 16, 1 / 4, signed=True),
        "tracked_level": Field("135/CTB", 1, 15, 1 / 4, signed=True),
        "qnh_applied": Field("135/QNH", 0),
        "vertical_fpm": Field("220", 0, 16, 6.25, signed=True),
        "address": Field("380/ADR", 0, 24),
        "callsign": Field("380/ID", 0, 48),
        "other_callsign": Field("245/CHR", 8, 48),
        "flight_status": Field("380/COM/STAT", 3, 3),
        "emitter": Field("380/EMC", 0, 8),
        "vehicle": Field("300", 0, 8),
    },
)

SYSTEM_SERVICE = Category(
    65,
    items("010:2 000:1 015:1 030:3 020:1 040:1 050:1 - - - - - RE:e SP:e"),
    {**_head("030"), **_TYPE, **_status("040")},
)

CATEGORIES = (
    RADAR_SERVICE,
    OLD_RADAR_SERVICE,
    MULTILATERATION_SERVICE,
    SYSTEM_SERVICE,
    PLOTS,
    OLD_PLOTS,
    MULTILATERATION,
    SURFACE_SENSOR,
    SURFACE_TRACKS,
    SYSTEM_TRACKS,
)
