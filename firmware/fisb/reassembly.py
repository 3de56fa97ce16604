"""Reassembles segmented APDUs, whose frames may be reordered, duplicated or lost."""

from collections import OrderedDict
from collections.abc import Hashable

from firmware.fisb import codec
from firmware.fisb.header import Header
from firmware.fisb.segments import Fragment, joined

MAX_HELD_SEGMENTS = 4096
MAX_AGE_S = 3600


class _File:
    def __init__(self, first: Fragment, now_s: float) -> None:
        self.first = first
        self.began_s = now_s
        self.fragments: dict[int, Fragment] = {}

    def accepts(self, new: Fragment) -> bool:
        """A file id is used again, so any disagreement means that this is another file."""
        old = self.first
        alike = (old.time, old.segment.count, old.shared) == (
            new.time,
            new.segment.count,
            new.shared,
        )
        return alike and self.fragments.get(new.segment.number, new) == new


class Reassembler:
    """Forgets a file after `max_age_s`, and the oldest files beyond `max_segments`."""

    def __init__(self, max_segments: int = MAX_HELD_SEGMENTS, max_age_s: float = MAX_AGE_S) -> None:
        self.held = 0  # segments
        self.abandoned = 0  # files
        self._max_segments = max_segments
        self._max_age_s = max_age_s
        self._files: OrderedDict[Hashable, _File] = OrderedDict()

    def add(self, frame: bytes, now_s: float = 0, source: Hashable = None) -> codec.Message | None:
        """The message that this frame holds or completes. `source` keeps stations apart."""
        message = codec.decode(frame)
        return self.collect(message, now_s, source) if isinstance(message, Fragment) else message

    def collect(
        self, fragment: Fragment, now_s: float = 0, source: Hashable = None
    ) -> codec.Message | None:
        key = (source, fragment.product_id, fragment.segment.file_id)
        file = self._files.get(key)
        if file and (self._is_stale(file, now_s) or not file.accepts(fragment)):
            self._abandon(key)
        file = self._files.setdefault(key, _File(fragment, now_s))
        self.held += fragment.segment.number not in file.fragments
        file.fragments[fragment.segment.number] = fragment
        if len(file.fragments) < fragment.segment.count:
            self._trim(now_s)
            return None
        self.held -= len(self._files.pop(key).fragments)
        payload = joined([file.fragments[number] for number in sorted(file.fragments)])
        return codec.read(Header(product_id=fragment.product_id, time=fragment.time), payload)

    def _trim(self, now_s: float) -> None:
        while self._files:
            key, oldest = next(iter(self._files.items()))
            if self.held <= self._max_segments and not self._is_stale(oldest, now_s):
                return
            self._abandon(key)

    def _is_stale(self, file: _File, now_s: float) -> bool:
        return abs(now_s - file.began_s) > self._max_age_s

    def _abandon(self, key: Hashable) -> None:
        self.held -= len(self._files.pop(key).fragments)
        self.abandoned += 1
