"""Moments, central moments and cumulants from one another, for numbers and symbols alike.

Sequences are indexed as in the mathematics, so kappa[0] is unused, and a[0] = m[0] = 1. The
generator may not import this: the second opinions rest on it.
"""

from collections.abc import Sequence
from math import comb, factorial
from typing import Any

Numbers = Sequence[Any]


def moments_of(kappa: Numbers) -> list[Any]:
    """From ζF' = F Σ κ_j ζ^j."""
    a: list[Any] = [1]
    for n in range(1, len(kappa)):
        a.append(sum(weight(n, k) * kappa[k] * a[n - k] for k in range(1, n + 1)))
    return a


def cumulants_of(a: Numbers) -> list[Any]:
    kappa: list[Any] = [0]
    for n in range(1, len(a)):
        known = sum(weight(n, k) * kappa[k] * a[n - k] for k in range(1, n))
        kappa.append((a[n] - known) / weight(n, n))
    return kappa


def shifted_moments(moments: Numbers, by: Any) -> list[Any]:
    """<(x + by)^n> from <x^n>."""
    powers = [by**n if n else 1 for n in range(len(moments))]
    return [
        sum(comb(n, k) * moments[k] * powers[n - k] for k in range(n + 1))
        for n in range(len(moments))
    ]


def weight(n: int, k: int) -> int:
    """The factor of κ_k a_(n-k) in a_n."""
    return factorial(n - 1) // factorial(n - k)
