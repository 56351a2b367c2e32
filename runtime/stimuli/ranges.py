"""Interval arithmetic on arrays. NaN stands for a bound that is not known.

mpmath's `iv` takes one interval at a time, and a pulse train needs millions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Range:
    low: Any
    high: Any

    @classmethod
    def spanning(cls, *values: Any) -> "Range":
        return cls(reduce(np.fmin, values), reduce(np.fmax, values))

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __sub__(self, other: "Range") -> "Range":
        return self + -other

    def __mul__(self, other: "Range") -> "Range":
        ends = (self.low, self.high)
        return Range.spanning(*(x * y for x in ends for y in (other.low, other.high)))

    def __abs__(self) -> "Range":
        ends = abs(self.low), abs(self.high)
        return Range(np.where(self.holds_zero, 0, np.minimum(*ends)), np.maximum(*ends))

    def __pow__(self, exponent: Any) -> "Range":
        at_zero = np.where(self.holds_zero, np.float64(0) ** exponent, np.nan)
        # An odd pole takes both signs.
        mirrored = np.where((self.low < 0) & (exponent % 2 == 1), -at_zero, np.nan)
        return Range.spanning(self.low**exponent, self.high**exponent, at_zero, mirrored)

    def rising(self, function: Callable[[Any], Any]) -> "Range":
        """Its image under a function that never falls."""
        return Range(function(self.low), function(self.high))

    def sin(self) -> "Range":
        return self._wave(np.sin, np.pi / 2)

    def cos(self) -> "Range":
        return self._wave(np.cos, 0)

    def _wave(self, function: Callable[[Any], Any], crest: float) -> "Range":
        def meets(angle: float) -> Any:
            turns = self.rising(lambda x: np.floor((x - angle) / (2 * np.pi)))
            return ~(turns.low == turns.high)

        ends = Range.spanning(function(self.low), function(self.high))
        low = np.where(meets(crest + np.pi), -1, ends.low)
        return Range(low, np.where(meets(crest), 1, ends.high))

    def unless(self, condition: Any, other: "Range") -> "Range":
        return Range(
            *(
                np.where(condition, *pair)
                for pair in ((other.low, self.low), (other.high, self.high))
            )
        )


ZERO, UNKNOWN = Range(np.float64(0), np.float64(0)), Range(np.float64(np.nan), np.float64(np.nan))


@dataclass(frozen=True)
class Box:
    """A rectangle of complex numbers. For real ones, `im` is ZERO itself."""

    re: Range
    im: Range = ZERO

    @classmethod
    def at(cls, value: Any) -> "Box":
        real, imaginary = np.real(value), np.imag(value)
        return cls(Range(real, real), Range(imaginary, imaginary) if np.any(imaginary) else ZERO)

    @property
    def is_real(self) -> bool:
        return self.im is ZERO

    def __add__(self, other: "Box") -> "Box":
        return Box(
            self.re + other.re, ZERO if self.is_real and other.is_real else self.im + other.im
        )

    def __mul__(self, other: "Box") -> "Box":
        if self.is_real and other.is_real:
            return Box(self.re * other.re)
        return Box(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __abs__(self) -> Range:
        return abs(self.re) if self.is_real else (self.re**2 + self.im**2).rising(np.sqrt)

    def conjugate(self) -> "Box":
        return self if self.is_real else Box(self.re, -self.im)

    def exp(self) -> "Box":
        size = self.re.rising(np.exp)
        return Box(size) if self.is_real else Box(size * self.im.cos(), size * self.im.sin())
