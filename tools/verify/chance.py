"""Bounds on the false-alarm probability of the statistical checks."""

import math

FALSE_ALARM = 1e-6
"""The highest probability that one check fails a station that meets the check's assumption."""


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
    """The margin, in standard errors, that a normal mean exceeds with probability `FALSE_ALARM`.

    This is an upper bound: the two tails of Student's distribution beyond t hold at most (1 +
    t²/ν)^(−ν/2).
    """
    freedom = samples - 1
    return math.sqrt(freedom * (FALSE_ALARM ** (-2 / freedom) - 1))
