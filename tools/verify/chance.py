"""Bounds on false alarms, for the checks that rest on statistics."""

import math

FALSE_ALARM = 1e-6
"""The most often that one such check may accuse a station that meets its stated assumption."""


def at_least(count: int, trials: int, chance: float) -> float:
    """Chernoff's upper bound on the probability of `count` or more successes.

    It holds for dependent trials too, if each has at most `chance` whatever came before it.
    """
    if count <= trials * chance:
        return 1.0
    share = count / trials
    divergence = share * math.log(share / chance)
    if count < trials:
        divergence += (1 - share) * math.log((1 - share) / (1 - chance))
    return math.exp(-trials * divergence)


def standard_errors(samples: int) -> float:
    """How many of them the mean of normal samples strays by no more often than `FALSE_ALARM`.

    Student's two tails beyond t hold at most (1 + t²/ν)^(−ν/2).
    """
    freedom = samples - 1
    return math.sqrt(freedom * (FALSE_ALARM ** (-2 / freedom) - 1))
