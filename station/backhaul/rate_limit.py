"""The limit on a connection's rate. A fast sender is slowed by TCP and loses nothing."""

from station.backhaul.settings import LimitSettings

BURST_S = 2.0
PARSING_SHARE = 0.2
REFUSED_PER_S = 50


class RateLimit:
    """A leaky bucket: each message costs time, and a sender may run up to `BURST_S` ahead."""

    def __init__(self) -> None:
        self._paid_until_s = float("-inf")

    def wait_s(
        self, limits: LimitSettings, now_s: float, size: int, parsing_s: float, refused: bool
    ) -> float:
        """How long to leave the connection unread after a message of `size` bytes."""
        cost_s = max(
            1 / limits.messages_per_s,
            size / limits.bytes_per_s,
            parsing_s / PARSING_SHARE,
            refused / REFUSED_PER_S,
        )
        self._paid_until_s = max(self._paid_until_s, now_s) + cost_s
        return max(0.0, self._paid_until_s - now_s - BURST_S)
