"""Table 3-9: the limits on the tracker's position, heading and speed errors."""

from typing import Literal, NamedTuple

from tools.central.qualify.flights import LONG, SHORT, RadarModel

Shape = Literal["acceleration", "turn", "radial", "tangential"]


class Row(NamedTuple):
    """Limits are on peak RMS errors in a manoeuvre, and on mean errors otherwise."""

    radar: RadarModel
    shape: Shape
    speeds_kt: tuple[int, ...]  # the worst of them counts
    radars: Literal[1, 3]
    position_nm: float
    heading_deg: float | None
    speed_kt: float
    range_nm: float = 0

    @property
    def steady(self) -> bool:
        return self.shape in ("radial", "tangential")

    @property
    def name(self) -> str:
        radar, angle = ("short", 180) if self.radar is SHORT else ("long", 90)
        shape = f"{angle}° turn" if self.shape == "turn" else self.shape
        speeds = "-".join(map(str, sorted({min(self.speeds_kt), max(self.speeds_kt)})))
        speeds = "" if self.shape == "acceleration" else f" at {speeds} kt"
        return f"{radar} range, {shape}{speeds}, {'3 radars' if self.radars > 1 else '1 radar'}"


_ALL_KT = (100, 250, 400, 700)
ROWS = (
    Row(SHORT, "acceleration", (250,), 1, 0.4, 13, 37),  # "Center"
    Row(SHORT, "acceleration", (250,), 3, 0.6, 19, 60),  # "All"
    Row(SHORT, "turn", (100,), 1, 0.4, 97, 20),
    Row(SHORT, "turn", (100,), 3, 0.4, 70, 10),
    Row(SHORT, "turn", _ALL_KT[1:], 1, 0.4, 32, 20),
    Row(SHORT, "turn", _ALL_KT[1:], 3, 0.4, 30, 10),
    Row(SHORT, "radial", (100,), 1, 0.1, 7, 5, range_nm=50),
    Row(SHORT, "radial", (100,), 3, 0.1, 2, 4, range_nm=50),
    Row(SHORT, "tangential", (100,), 1, 0.1, 5, 9, range_nm=50),
    Row(SHORT, "tangential", (100,), 3, 0.1, 5, 7, range_nm=50),
    Row(LONG, "acceleration", (250,), 3, 0.5, 13, 60),
    Row(LONG, "turn", _ALL_KT[:3], 1, 1.1, 70, 60),
    Row(LONG, "turn", _ALL_KT[:3], 3, 0.4, 38, 60),
    Row(LONG, "turn", (700,), 1, 1.8, 34, 54),
    Row(LONG, "turn", (700,), 3, 0.4, 14, 14),
    Row(LONG, "radial", _ALL_KT, 1, 0.5, None, 11, range_nm=100),
    Row(LONG, "tangential", _ALL_KT, 1, 0.4, 10, 15, range_nm=80),
)
