"""Walks the heads of a CBOR item (RFC 8949 §3) and enforces limits before anything is built.

cbor2 can limit depth but not the number of items, and a megabyte of empty maps is 70 MB of Python.
"""

MAX_DEPTH = 16
MAX_ITEMS = 262_144
MAX_CONTAINERS = 50_000
MAX_BIGNUM_BYTES = 256

_BYTES, _TEXT, _ARRAY, _MAP, _TAG = 2, 3, 4, 5, 6
_INDEFINITE = 31
_BREAK = 0xFF
_BIGNUM_TAGS = (2, 3)


def _fixed_size(head: int) -> int:
    """The size of an item whose first byte tells it (a number or a short string), or else 0."""
    major, info = divmod(head, 32)
    if major in (_BYTES, _TEXT):
        return 1 + info if info < 24 else 0
    if major in (_ARRAY, _MAP, _TAG) or info >= 28:
        return 0
    return 1 if info < 24 else 1 + (1 << info - 24)


_FIXED_SIZES = bytes(map(_fixed_size, range(256)))
_KEY_SIZES = bytes(size * (head >> 5 == _TEXT) for head, size in enumerate(_FIXED_SIZES))


class CborLimitError(ValueError):
    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset


class CutOffError(CborLimitError):
    """The data ends inside the item."""


def end_of_map(data: bytes, start: int = 0) -> int:
    """The offset just past the map that begins at `start`."""
    try:
        if data[start] >> 5 != _MAP:
            raise CborLimitError(start, "a message must be a CBOR map")
        end = _Walk(data).past_items(start, 1, _ARRAY, 0)
    except IndexError:
        end = len(data) + 1
    if end > len(data):
        raise CutOffError(len(data), "the message is cut off")
    return end


class _Walk:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._items = 0
        self._containers = 0

    def past_items(self, at: int, count: int | None, parent: int, depth: int) -> int:
        """Skip the `count` items of `parent`, or with None all up to its break."""
        data = self._data
        index = 0
        while index != count:
            head = data[at]
            if head == _BREAK and count is None and not (parent == _MAP and index % 2):
                return at + 1
            major = head >> 5
            if parent == _MAP and major != _TEXT and not index % 2:
                raise CborLimitError(at, "a map's keys must be text")
            self._items += 1
            if self._items > MAX_ITEMS:
                raise CborLimitError(at, f"more than {MAX_ITEMS:,} items")
            if size := _FIXED_SIZES[head]:
                at += size
                index += 1
                continue
            argument, after = self._argument(at)
            if major in (_BYTES, _TEXT) and argument is not None:
                at = after + argument
            elif major == _TAG:
                at = self._past_bignum(at)
            else:
                at = self._past_container(after, argument, major, depth + 1)
            index += 1
        return at

    def _argument(self, at: int) -> tuple[int | None, int]:
        head = self._data[at]
        info = head & 31
        if info < 24:
            return info, at + 1
        if info < 28:
            after = at + 1 + (1 << info - 24)
            if after > len(self._data):
                raise IndexError
            return int.from_bytes(self._data[at + 1 : after]), after
        if info == _INDEFINITE and _BYTES <= head >> 5 <= _MAP:
            return None, at + 1
        raise CborLimitError(at, f"0x{head:02x} does not begin a CBOR item")

    def _past_container(self, at: int, length: int | None, major: int, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise CborLimitError(at - 1, f"nested more than {MAX_DEPTH} deep")
        self._containers += 1
        if self._containers > MAX_CONTAINERS:
            raise CborLimitError(at - 1, f"more than {MAX_CONTAINERS:,} maps and arrays")
        if length and major == _MAP:
            at, length = self._past_plain_pairs(at, length)
        count = 2 * length if length and major == _MAP else length
        return self.past_items(at, count, major, depth)

    def _past_plain_pairs(self, at: int, pairs: int) -> tuple[int, int]:
        """Skip short keys with values of fixed size, which is nearly all of a track, quickly.

        Return where that ended, and how many pairs are left.
        """
        data, done = self._data, 0
        most = min(pairs, (MAX_ITEMS - self._items) // 2)
        while (
            done < most
            and (key := _KEY_SIZES[data[at]])
            and (value := _FIXED_SIZES[data[at + key]])
        ):
            at += key + value
            done += 1
        self._items += 2 * done
        return at, pairs - done

    def _past_bignum(self, at: int) -> int:
        """Encoders tag any integer over 64 bits. That should reject one track, not the message."""
        tag, after = self._argument(at)
        if tag in _BIGNUM_TAGS and self._data[after] >> 5 == _BYTES:
            length, after = self._argument(after)
            if length is not None and length <= MAX_BIGNUM_BYTES:
                return after + length
        raise CborLimitError(at, f"CBOR tags are not allowed (tag {tag})")
