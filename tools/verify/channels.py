"""Infers a station's data channels from the slots of its uplinks."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from tools.verify import chance
from tools.verify.standard import MOST_CHANNELS, SLOTS, channel_of, too_close

FEWEST_TOGETHER = 3  # seconds in which two too-close channels must both be heard to count

_RARE = 4  # times less often than the commonest channel


def infer_channels(slots: Iterable[tuple[int, int]], *, complete: bool) -> tuple[int, ...]:
    """The assignment that best explains these (second, slot). Uplinks outside it are strays.

    Channels that break the spacing rule both count only if they are used in the same seconds;
    otherwise it is likelier that one of them is the other, out of step.
    """
    seconds_of: dict[int, set[int]] = defaultdict(set)
    for second, slot in slots:
        seconds_of[channel_of(slot, second)].add(second)
    busiest = max(Counter(second for each in seconds_of.values() for second in each).values())
    room = busiest if complete else max(busiest, MOST_CHANNELS)
    ranked = sorted(seconds_of, key=lambda channel: -len(seconds_of[channel]))
    most = len(seconds_of[ranked[0]])
    assigned: list[int] = []
    for channel in ranked:
        seconds = seconds_of[channel]
        rare = _RARE * len(seconds) <= most
        rivals = [seconds_of[other] for other in assigned if too_close(channel, other)]
        if rare and (complete or rivals or _too_rare_for_chance(len(seconds), most)):
            continue
        needed = 1 if complete else max(FEWEST_TOGETHER, len(seconds) / _RARE)
        if len(assigned) < room and all(len(seconds & rival) >= needed for rival in rivals):
            assigned.append(channel)
    return tuple(sorted(assigned))


def _too_rare_for_chance(count: int, most: int) -> bool:
    """Slots rotate, so a receiver misses each of a station's channels equally often."""
    pairs = MOST_CHANNELS * (MOST_CHANNELS - 1)
    return pairs * chance.at_least(most, most + count, 0.5) < chance.FALSE_ALARM


def spacing_of(channels: Sequence[int]) -> tuple[int, ...]:
    """The steps from each channel to the next, round the circle: the same for any rotation."""
    ordered = sorted(channels)
    following = [*ordered[1:], ordered[0] + SLOTS]
    steps = [after - before for before, after in zip(ordered, following, strict=True)]
    return min(tuple(steps[first:] + steps[:first]) for first in range(len(steps)))


def usual_spacing(slots: Sequence[int]) -> tuple[int, ...]:
    """Guess the spacing without times: a second ends where the slot rises by less than two."""
    seconds: list[list[int]] = []
    for slot in slots:
        if not seconds or slot <= seconds[-1][-1] + 1:
            seconds.append([])
        seconds[-1].append(slot)
    votes: Counter[tuple[int, ...]] = Counter()
    for second in seconds:
        votes[spacing_of(second)] += len(second)
    return votes.most_common(1)[0][0]
