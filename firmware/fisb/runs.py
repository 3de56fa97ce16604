"""The run-length encodings of a global block's 128 levels."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator

from firmware.bits import FieldError
from firmware.fisb.globe import BINS


class RunCode(ABC):
    def __init__(self, level_bits: int) -> None:
        self.level_bits = level_bits
        self.levels = 1 << level_bits

    @abstractmethod
    def run(self, level: int, length: int) -> bytes:
        """The shortest code for `length` bins of one level."""

    @abstractmethod
    def _read_run(self, first: int, rest: Iterator[int]) -> tuple[int, int]:
        """Level and length."""

    def encode(self, levels: bytes) -> bytes:
        if len(levels) != BINS or max(levels) >= self.levels:
            raise FieldError(f"a block has {BINS} levels, each below {self.levels}")
        runs = itertools.groupby(levels)
        return b"".join(self.run(level, len(list(bins))) for level, bins in runs)

    def decode(self, data: bytes) -> bytes:
        levels = bytearray()
        rest = iter(data)
        for first in rest:
            try:
                level, length = self._read_run(first, rest)
            except StopIteration:
                raise FieldError("a block ends in the middle of a run") from None
            levels += bytes([level]) * length
            if len(levels) > BINS:
                raise FieldError(f"a block's runs cover more than {BINS} bins")
        if len(levels) < BINS:
            raise FieldError(f"a block's runs cover {len(levels)} bins, not {BINS}")
        return bytes(levels)


class ByteRuns(RunCode):
    """One byte: the length less one, then the level."""

    def run(self, level: int, length: int) -> bytes:
        longest = 256 >> self.level_bits
        pieces = (min(longest, left) for left in range(length, 0, -longest))
        return bytes(piece - 1 << self.level_bits | level for piece in pieces)

    def _read_run(self, first: int, rest: Iterator[int]) -> tuple[int, int]:
        return first % self.levels, (first >> self.level_bits) + 1


class LightningRuns(ByteRuns):
    """Fielded stations have sent a clear block in NEXRAD's code, and receivers allow for it.

    So the byte of that code, which here would be a polarity without a strike, is never sent.
    """

    _NO_STRIKE = bytes.maketrans(b"\x08", b"\x00")

    def run(self, level: int, length: int) -> bytes:
        return super().run(self._NO_STRIKE[level], length)

    def decode(self, data: bytes) -> bytes:
        return bytes(BINS) if data == b"\xf8" * 4 else super().decode(data)


class EscapedRuns(ByteRuns):
    """One byte for up to 14 bins. A length field of 14 says that the length has the next byte."""

    _ESCAPE = 14

    def run(self, level: int, length: int) -> bytes:
        if length <= self._ESCAPE:
            return super().run(level, length)
        return bytes([self._ESCAPE << self.level_bits | level, length - 1])

    def _read_run(self, first: int, rest: Iterator[int]) -> tuple[int, int]:
        level, length = super()._read_run(first, rest)
        return level, next(rest) + 1 if first >> self.level_bits == self._ESCAPE else length


class PairRuns(RunCode):
    """A byte for the length less one, and a byte for the level."""

    def run(self, level: int, length: int) -> bytes:
        return bytes([length - 1, level])

    def _read_run(self, first: int, rest: Iterator[int]) -> tuple[int, int]:
        return next(rest), first + 1
