"""The yardsticks, written by hand in plain arithmetic, for numbers and for symbols alike.

Nothing here is shared with the generator. Sequences are indexed as in the mathematics, so
kappa[0] is unused, and a[0] = m[0] = 1. A row is returned as the list of its terms.
"""

from collections.abc import Callable, Mapping
from typing import Any

from circumulant.core.moments import Numbers, shifted_moments, weight

STABILIZERS = ("none", "dissipation", "suppression", "filter", "sponge")


def cumulant_row(
    j: int, kappa: Numbers, turn: Any, h: Any, h_conj: Any, diffusion: Any
) -> list[Any]:
    """Equation (3) of Tyulkina, Goldobin and Pikovsky; turn = iΩ - γ, and diffusion = σ²."""
    return [
        j * turn * kappa[j],
        h if j == 1 else 0,
        -h_conj * j**2 * kappa[j + 1],
        *(-h_conj * j * kappa[j - m + 1] * kappa[m] for m in range(1, j + 1)),
        -diffusion * j**2 * kappa[j],
        *(-diffusion * j * kappa[j - m] * kappa[m] for m in range(1, j)),
    ]


def central_row(
    j: int, z: Any, m: Numbers, turn: Any, h: Any, h_conj: Any, diffusion: Any
) -> list[Any]:
    """The same model in central moments; row 1 is that of the order parameter z."""
    if j == 1:
        return [turn * z, h, -h_conj * z**2, -h_conj * m[2], -diffusion * z]
    return [
        j * turn * m[j],
        -j * h_conj * 2 * z * m[j],
        -j * h_conj * m[j + 1],
        j * h_conj * m[2] * m[j - 1],
        -diffusion * j**2 * m[j],
        -diffusion * j * (j - 1) * 2 * z * m[j - 1],
        -diffusion * j * (j - 1) * z**2 * m[j - 2],
    ]


def stabilizer_terms(
    name: str,
    j: int,
    order: int,
    unknowns: Numbers,
    strengths: Mapping[str, Any],
    damping: Any,
    couplings: Mapping[int, Any],
    exp: Callable[[Any], Any],
) -> list[Any]:
    """What a stabilizer adds to row j. Those that are not in STABILIZERS count as nothing.

    couplings[d] is the factor of κ_(j+d) in the row: -h* j² at d = 1 for the paper's model.
    """
    match name:
        case "dissipation":
            growth = (j - 1) * (j - 2) * strengths["base"] ** j
            return [-strengths["G"] * damping * growth * unknowns[j]]
        case "suppression":
            loss = exp(-strengths["lambda"] * (j - 1)) - 1
            return [loss * factor * unknowns[j + d] for d, factor in couplings.items()]
        case "filter":
            return (
                [-strengths["nu"] * unknowns[j] * (j - 2) ** 4 / (order - 2) ** 4] if j > 2 else []
            )
        case "sponge":
            return [-strengths["absorption"] * unknowns[j] * j**17 / order**16]
    return []


def cumulant_rates(kappa: Numbers, a: Numbers, a_rates: Numbers) -> list[Any]:
    """The time derivative of `cumulants_of`."""
    rates: list[Any] = [0]
    for n in range(1, len(a_rates)):
        known = sum(
            weight(n, k) * (rates[k] * a[n - k] + kappa[k] * a_rates[n - k]) for k in range(1, n)
        )
        rates.append((a_rates[n] - known) / weight(n, n))
    return rates


def central_rates(m: Numbers, z: Any, a_rates: Numbers) -> list[Any]:
    """The rates of z (entry 1) and of the central moments, from those of the moments."""
    at_fixed_centre = shifted_moments(a_rates, -z)
    moving = (at_fixed_centre[n] - n * m[n - 1] * a_rates[1] for n in range(2, len(a_rates)))
    return [0, a_rates[1], *moving]


def moment_factors(
    j: int, velocity: Mapping[int, Any], noise: Mapping[int, Any], i: Any
) -> dict[int, Any]:
    """The factor of a_(j+d) in da_j/dt, for Stratonovich noise with <ξξ> = 2δ; i is √-1."""
    factors = {k: i * j * value for k, value in velocity.items()}
    for k, inner in noise.items():
        for n, outer in noise.items():
            factors[k + n] = factors.get(k + n, 0) - j * (j + k) * inner * outer
    return factors


def linear_couplings(j: int, factors: Mapping[int, Any]) -> dict[int, Any]:
    """The factors of the higher cumulants in row j; to first order a_n = (n - 1)! κ_n."""
    return {d: value * weight(j + d, d + 1) for d, value in factors.items() if d > 0}
