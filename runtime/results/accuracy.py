"""What became of an accuracy that was asked for."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from circumulant.core.types import Array


@dataclass(frozen=True)
class Accuracy:
    """`error` estimates the largest error of any reported number x, in units of max(1, |x|).

    `options` repeat the method on the command line. If the accuracy was not `reached`, `reason`
    says why, and a run meets it up to the time `holds_until`.
    """

    asked: float
    error: float
    options: str
    reason: str = ""
    holds_until: float | None = None

    @property
    def reached(self) -> bool:
        return not self.reason

    @property
    def message(self) -> str:
        if self.reached:
            return f"accuracy {self.asked:g} reached: the estimated error is {self.error:.1e}"
        if self.holds_until is not None:
            extent = f"; it holds up to t = {self.holds_until:g}"
        else:
            extent = f"; the estimated error is {self.error:.1e}" * math.isfinite(self.error)
        return f"accuracy {self.asked:g} not reached{extent}: {self.reason}"

    def as_json(self) -> dict[str, Any]:
        error = self.error if math.isfinite(self.error) else None
        return {**asdict(self), "error": error, "reached": self.reached}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Accuracy":
        error = math.inf if stored["error"] is None else stored["error"]
        return cls(
            stored["asked"], error, stored["options"], stored["reason"], stored["holds_until"]
        )


def differences(found: Any, expected: Any) -> Array:
    """Relative to max(1, |expected|). An output that both leave undefined does not differ."""
    with np.errstate(all="ignore"):
        errors = abs(found - expected) / np.maximum(abs(expected), 1)
    is_defined = np.isfinite(found) | np.isfinite(expected)
    return np.where(is_defined, np.nan_to_num(errors, nan=np.inf, posinf=np.inf), 0)
