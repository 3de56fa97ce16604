"""The graphical overlay record (Aerodrome and Airspace Product Definitions §6)."""

from enum import IntEnum, IntFlag
from typing import Annotated, Self

from msgspec import Struct

from firmware.bits import FieldError, Flag, Record, Unsigned
from firmware.fisb.cursor import Cursor, join
from firmware.fisb.header import Time
from firmware.fisb.text_record import Name
from firmware.fisb.vertices import AnyVertex, Geometry

MAX_VERTICES = 64
AIRPORT, AIRSPACE = 0, 14  # object types
CANCELLED, IN_EFFECT = 13, 15  # object statuses

_TIME_FORMATS = (
    (),
    ("month", "day", "hour", "minute"),
    ("day", "hour", "minute"),
    ("hour", "minute"),
)


class Element(IntEnum):
    """What an airspace object is."""

    TFR = 0
    TURBULENCE = 1
    LOW_LEVEL_WIND_SHEAR = 2
    SURFACE_WIND = 3
    ICING = 4
    FREEZING_LEVEL = 5
    IFR = 6
    MOUNTAIN_OBSCURATION = 7


class Qualifier(IntFlag):
    """The causes that a G-AIRMET gives."""

    PRECIPITATION = 1
    MIST = 1 << 1
    FOG = 1 << 2
    HAZE = 1 << 3
    SMOKE = 1 << 4
    BLOWING_SNOW = 1 << 5
    CLOUDS = 1 << 6
    DUST = 1 << 7
    ASH = 1 << 8
    UNSPECIFIED = 1 << 23


class Parameter(Record, frozen=True, kw_only=True):
    kind: Annotated[int, Unsigned(5)]  # Table 6-18
    value: Annotated[int, Unsigned(11)]


class OverlayHeader(Record, frozen=True, kw_only=True):
    length: Annotated[int, Unsigned(10)]  # with this header
    number: Annotated[int, Unsigned(14)]
    year: Annotated[int, Unsigned(7)]
    start_year_offset: Annotated[int, Unsigned(2)]
    end_year_offset: Annotated[int, Unsigned(2)]
    record_id: Annotated[int, Unsigned(4, origin=1)]
    named: Annotated[bool, Flag()]


_HEADER_BYTES = 5


class _Index(Record, frozen=True):
    label: Annotated[int, Unsigned(16)]


class _Label(Record, frozen=True):
    label: Annotated[str, Name(72)]


class _Object(Record, frozen=True, kw_only=True):
    has_element: Annotated[bool, Flag()]
    has_qualifiers: Annotated[bool, Flag()]
    has_parameter: Annotated[bool, Flag()]
    element: Annotated[int, Unsigned(5)]
    object_type: Annotated[int, Unsigned(4)]
    status: Annotated[int, Unsigned(4)]


class _Qualifiers(Record, frozen=True):
    qualifiers: Annotated[int, Unsigned(24)]


class _Extent(Record, frozen=True, kw_only=True):
    has_end: Annotated[bool, Flag()]
    has_start: Annotated[bool, Flag()]
    time_format: Annotated[int, Unsigned(2)]
    geometry: Annotated[int, Unsigned(4)]
    operator: Annotated[int, Unsigned(2)]
    vertex_count: Annotated[int, Unsigned(6, origin=1)]


class Overlay(Struct, frozen=True, kw_only=True, gc=False):
    """`number` and `year` tie it to its text record."""

    number: int
    year: int
    record_id: int = 1
    label: str | int = 0  # an airport's name, or 0 for airspace
    object_type: int = AIRSPACE
    status: int = IN_EFFECT
    element: int | None = None
    qualifiers: int | None = None
    parameter: Parameter | None = None
    start: Time | None = None
    end: Time | None = None
    start_year_offset: int = 0  # E5308: years from the report's, 0 to 3
    end_year_offset: int = 0
    geometry: Geometry = Geometry.NONE
    operator: int = 0  # E5266
    vertices: tuple[AnyVertex, ...] = ()

    def to_bytes(self) -> bytes:
        self._check_vertices()
        time_format, times = _pack_times([time for time in (self.start, self.end) if time])
        subject = _Object(
            has_element=self.element is not None,
            has_qualifiers=self.qualifiers is not None,
            has_parameter=self.parameter is not None,
            element=self.element or 0,
            object_type=self.object_type,
            status=self.status,
        )
        extent = _Extent(
            has_end=self.end is not None,
            has_start=self.start is not None,
            time_format=time_format,
            geometry=self.geometry,
            operator=self.operator,
            vertex_count=len(self.vertices) or 1,
        )
        label = _Label(self.label) if isinstance(self.label, str) else _Index(self.label)
        qualifiers = None if self.qualifiers is None else _Qualifiers(int(self.qualifiers))
        body = join(label, subject, qualifiers, self.parameter, extent) + times
        body += b"".join(vertex.to_bytes() for vertex in self.vertices)
        header = OverlayHeader(
            length=_HEADER_BYTES + len(body),
            number=self.number,
            year=self.year,
            start_year_offset=self.start_year_offset,
            end_year_offset=self.end_year_offset,
            record_id=self.record_id,
            named=isinstance(self.label, str),
        )
        return header.to_bytes() + body

    def _check_vertices(self) -> None:
        name, kind = self.geometry.name, self.geometry.vertex_kind
        if bool(self.vertices) != bool(self.geometry) or len(self.vertices) > MAX_VERTICES:
            raise FieldError(f"geometry {name} cannot have {len(self.vertices)} vertices")
        if not all(isinstance(vertex, kind) for vertex in self.vertices):
            raise FieldError(f"each vertex of geometry {name} is a {kind.__name__}")

    @classmethod
    def read(cls, records: Cursor) -> Self:
        header = records.take(OverlayHeader)
        cursor = Cursor(records.take_bytes(header.length - _HEADER_BYTES), "an overlay record")
        label = cursor.take(_Label).label if header.named else cursor.take(_Index).label
        subject = cursor.take(_Object)
        qualifiers = cursor.take(_Qualifiers).qualifiers if subject.has_qualifiers else None
        parameter = cursor.take(Parameter) if subject.has_parameter else None
        extent = cursor.take(_Extent)
        start = _read_time(cursor, extent.time_format) if extent.has_start else None
        end = _read_time(cursor, extent.time_format) if extent.has_end else None
        if extent.geometry > max(Geometry):
            raise FieldError(f"overlay geometry {extent.geometry} is reserved")
        geometry = Geometry(extent.geometry)
        count = extent.vertex_count if geometry else 0
        vertices = tuple(cursor.take(geometry.vertex_kind) for _ in range(count))
        cursor.finish()
        return cls(
            number=header.number,
            year=header.year,
            record_id=header.record_id,
            label=label,
            object_type=subject.object_type,
            status=subject.status,
            element=subject.element if subject.has_element else None,
            qualifiers=qualifiers,
            parameter=parameter,
            start=start,
            end=end,
            start_year_offset=header.start_year_offset,
            end_year_offset=header.end_year_offset,
            geometry=geometry,
            operator=extent.operator,
            vertices=vertices,
        )


def _pack_times(times: list[Time]) -> tuple[int, bytes]:
    names = Time.__struct_fields__
    forms = {tuple(name for name in names if getattr(t, name) is not None) for t in times} or {()}
    form = forms.pop()
    if forms or form not in _TIME_FORMATS:
        raise FieldError("an overlay's start and end have the same fields, and no seconds")
    return _TIME_FORMATS.index(form), bytes(getattr(t, name) for t in times for name in form)


def _read_time(cursor: Cursor, time_format: int) -> Time | None:
    form = _TIME_FORMATS[time_format]
    return Time(**dict(zip(form, cursor.take_bytes(len(form)), strict=True))) if form else None
