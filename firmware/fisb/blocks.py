"""The two messages of the global block products: one block's levels, or a row's empty blocks."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Struct

from firmware.bits import FieldError, Flag, Record, Unsigned
from firmware.fisb.cursor import Cursor
from firmware.fisb.globe import BINS, RING_NUMBERS, SCALES, Block
from firmware.fisb.header import Header, Time
from firmware.fisb.layers import Layer, layer_of

MAX_BITMAP_BYTES = 15
_SOUTHERN = 0b100


class _Reference(Record, frozen=True, kw_only=True):
    has_runs: Annotated[bool, Flag()]
    plane: Annotated[int, Unsigned(3)]  # an altitude, or else hemisphere and scale
    number: Annotated[int, Unsigned(20)]


class RunBlock(Struct, frozen=True, kw_only=True, gc=False):
    product_id: int
    time: Time
    altitude_ft: int | None = None  # icing and turbulence only
    block: Block
    levels: bytes  # 4 rows of 32, from the north-west corner

    @property
    def tiles(self) -> list[tuple[Block, bytes]]:
        """Each block with its levels."""
        return [(self.block, self.levels)]

    def payload(self) -> bytes:
        layer = layer_of(self.product_id)
        start = reference(layer, self.block, self.altitude_ft, has_runs=True)
        return start + layer.code.encode(self.levels)


class EmptyBlocks(Struct, frozen=True, kw_only=True, gc=False):
    """Blocks of one ring, from west to east, in which every bin has the layer's empty level."""

    product_id: int
    time: Time
    altitude_ft: int | None = None
    blocks: tuple[Block, ...]

    @property
    def tiles(self) -> list[tuple[Block, bytes]]:
        """Each block with its levels."""
        levels = bytes([layer_of(self.product_id).empty_level]) * BINS
        return [(block, levels) for block in self.blocks]

    def payload(self) -> bytes:
        if not self.blocks:
            raise FieldError("a message of empty blocks needs one at least")
        first = self.blocks[0]
        offsets = [(b.number - first.number) % RING_NUMBERS // first.stride for b in self.blocks]
        if tuple(map(first.eastward, offsets)) != self.blocks:
            raise FieldError("the empty blocks of one message lie in step round one ring")
        start = reference(layer_of(self.product_id), first, self.altitude_ft, has_runs=False)
        return start + bitmap(offsets)


def reference(layer: Layer, block: Block, altitude_ft: int | None, *, has_runs: bool) -> bytes:
    """The block reference indicator."""
    if not layer.altitudes_ft:
        if altitude_ft is not None:
            raise FieldError(f"{layer.name} has no altitude")
        plane = _SOUTHERN * block.southern | SCALES.index(block.scale)
    elif altitude_ft is None or altitude_ft not in layer.altitudes_ft:
        choices = ", ".join(map(str, layer.altitudes_ft))
        raise FieldError(f"{layer.name} in this product is at {choices} ft, not {altitude_ft}")
    elif block.southern or block.scale != layer.scale:
        raise FieldError(f"{layer.name} has only northern blocks of scale {layer.scale}")
    else:
        plane = layer.altitudes_ft.index(altitude_ft)
    return _Reference(has_runs=has_runs, plane=plane, number=block.number).to_bytes()


def reach(length: int) -> int:
    """How many blocks east a bitmap goes, with `length` bytes after its first."""
    return 4 + 8 * length


def bitmap(offsets: Sequence[int]) -> bytes:
    """From the least significant bit: four bits of length, then a bit for offset 1, 2 and so on."""
    length = -((reach(0) - max(offsets)) // 8)
    if length > MAX_BITMAP_BYTES:
        raise FieldError(f"a bitmap cannot reach {max(offsets)} blocks east")
    bits = sum(8 << offset for offset in set(offsets) if offset)
    return (bits | length).to_bytes(1 + length, "little")


def read(header: Header, payload: bytes) -> RunBlock | EmptyBlocks:
    product_id, time = header.product_id, header.time
    layer = layer_of(product_id)
    cursor = Cursor(payload, "a block")
    start = cursor.take(_Reference)
    block, altitude_ft = _place(layer, start)
    if start.has_runs:
        levels = layer.code.decode(cursor.rest())
        return RunBlock(
            product_id=product_id, time=time, altitude_ft=altitude_ft, block=block, levels=levels
        )
    first = cursor.take_bytes(1)
    bits = int.from_bytes(first + cursor.take_bytes(first[0] & MAX_BITMAP_BYTES), "little") >> 3 | 1
    cursor.finish()
    marked = (block.eastward(offset) for offset in range(bits.bit_length()) if bits >> offset & 1)
    blocks = tuple(dict.fromkeys(marked))
    return EmptyBlocks(product_id=product_id, time=time, altitude_ft=altitude_ft, blocks=blocks)


def _place(layer: Layer, start: _Reference) -> tuple[Block, int | None]:
    if layer.altitudes_ft:
        if start.plane >= len(layer.altitudes_ft):
            raise FieldError(f"altitude code {start.plane} is reserved")
        return Block(start.number, layer.scale), layer.altitudes_ft[start.plane]
    southern, scale_code = divmod(start.plane, _SOUTHERN)
    if scale_code >= len(SCALES):
        raise FieldError(f"scale code {scale_code} is reserved")
    return Block(start.number, SCALES[scale_code], bool(southern)), None
