"""Choosing frames that fill an uplink: a subset sum that favours the urgent."""

from collections.abc import Sequence


def pack(offers: Sequence[Sequence[int]], room: int, enough: int) -> list[int]:
    """Return how many frames to take from the front of each offer.

    An offer is the sizes of one product's next frames, and offers come most urgent first. The
    first that fits is always served. Each later one gives as many frames as it can while `enough`
    bytes, or failing that the best fill there is, stay within reach.
    """
    totals = [_running_totals(sizes, room) for sizes in offers]
    first = next((index for index, options in enumerate(totals) if len(options) > 1), None)
    if first is None:
        return [0] * len(offers)

    # Bit n of reachable[i] is set if offers i and after can add up to exactly n bytes.
    reachable = [1] * (len(offers) + 1)
    within_room = (2 << room) - 1
    for index in reversed(range(first, len(offers))):
        sums = 0
        for total in totals[index][index == first :]:
            sums |= reachable[index + 1] << total
        reachable[index] = sums & within_room
    wanted = min(enough, reachable[first].bit_length() - 1)

    counts = [0] * len(offers)
    for index in range(first, len(offers)):
        for count, total in reversed(list(enumerate(totals[index]))):
            if total <= room and _any_between(reachable[index + 1], wanted - total, room - total):
                counts[index] = count
                room, wanted = room - total, wanted - total
                break
    return counts


def _running_totals(sizes: Sequence[int], room: int) -> list[int]:
    totals = [0]
    for size in sizes:
        if totals[-1] + size > room:
            break
        totals.append(totals[-1] + size)
    return totals


def _any_between(sums: int, least: int, most: int) -> bool:
    return (sums & (2 << most) - 1) >> max(least, 0) != 0
