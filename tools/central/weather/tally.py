"""Counts what became of each record in a weather file, so that none is dropped in silence."""

import re
from collections import Counter

from tools.central.weather.kinds import ProductKind

MAX_REASONS = 50
_PARTICULARS = re.compile(r"'[^']*'|\b(?!FIS-B|G-AIRMET)[A-Z0-9][A-Z0-9./-]{2,}")


class Tally:
    """A record is one report, one place, or one item of the file that gave neither."""

    def __init__(self) -> None:
        self.read = 0
        self.duplicate = 0
        self.not_fisb: Counter[str] = Counter()  # by what they are
        self.refused: Counter[str] = Counter()  # by cause
        self.kinds: set[ProductKind] = set()  # that the file speaks for
        self.first_causes: dict[ProductKind | None, str] = {}  # of refusal; None for no known kind
        self.cut_off = False

    @property
    def total(self) -> int:
        return self.read + self.duplicate + self.not_fisb.total() + self.refused.total()

    def leave_out(self, what: str, count: int = 1) -> None:
        """Count records that are sound, but that FIS-B does not carry."""
        self.not_fisb[what] += count

    def refuse(self, kind: ProductKind | None, cause: str) -> None:
        """Causes that differ only in an identifier or a time are counted together."""
        self.first_causes.setdefault(kind, cause)
        cause = _PARTICULARS.sub("...", cause) if cause[:8] != "expected" else cause
        known = cause in self.refused or len(self.refused) < MAX_REASONS
        self.refused[cause if known else "other causes"] += 1
