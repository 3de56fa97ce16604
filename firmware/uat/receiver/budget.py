"""The limit on the work done for one block, so that no signal makes the receiver fall behind."""

from firmware.uat.receiver.buffer import Indices

ROWS_PER_BLOCK = 1500
"""A row is 384 bits read, read again or subtracted. A block has time for 375 on the air."""
_FINDS_PER_ROW = 4  # for the same CPU time


class Budget:
    """`skipped` counts the attempts that were refused, in all blocks so far."""

    def __init__(self) -> None:
        self.skipped = 0
        self._rows = ROWS_PER_BLOCK

    def renew(self) -> None:
        self._rows = ROWS_PER_BLOCK

    def grant(self, rows: Indices) -> slice:
        """Return which attempts may be made, given how many rows each takes."""
        totals = rows.cumsum()
        granted = int(totals.searchsorted(self._rows, "right"))
        self._rows -= totals.item(granted - 1) if granted else 0
        self.skipped += len(rows) - granted
        return slice(granted)

    def grant_finds(self, count: int) -> slice:
        """Return which possible syncs may be measured. Half of the budget is kept to read them."""
        granted = min(count, self._rows * _FINDS_PER_ROW // 2)
        self._rows -= granted // _FINDS_PER_ROW
        self.skipped += count - granted
        return slice(granted)
