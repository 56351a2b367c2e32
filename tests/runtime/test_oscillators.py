"""The chain against many individual oscillators: a test of the conventions themselves."""

import numpy as np
import pytest
from scipy.stats import levy_stable
from support import equations

import circumulant as cc

COUNT, STEP, END = 40_000, 0.01, 2
ALLOWED = 4 / COUNT**0.5  # four standard errors of a mean of unit phasors, at most


def simulated(velocity, noise, jumps=None):
    """Heun's method, which converges to the Stratonovich solution."""
    random = np.random.default_rng(5)
    phases = random.normal(0.5, 0.3, COUNT)
    for _ in range(round(END / STEP)):
        kick = random.normal(0, (2 * STEP) ** 0.5, COUNT)
        first = velocity(phases) * STEP + noise(phases) * kick
        second = velocity(phases + first) * STEP + noise(phases + first) * kick
        phases += (first + second) / 2 + (jumps(random) if jumps else 0)
    return np.exp(1j * phases).mean()


def coupled(phases):
    return 0.3 + 0.4 * (np.exp(1j * phases).mean() * np.exp(-1j * phases)).imag


def chain(**population):
    initial = {"normal": {"mean": 0.5, "std": 0.3}}
    derived = equations("0.3 + 0.4*im(Z*exp(-I*phi))", order=6, initial=initial, **population)
    return cc.build(derived).integrate(END, END).cumulants[-1, 0, 0]


def test_additive_noise():
    found = simulated(coupled, lambda phases: 0.4)
    assert abs(found - chain(noise=0.4)) < ALLOWED < abs(found - chain(noise="0.4/sqrt(2)")) / 2


def test_phase_dependent_noise():
    def noise(phases):
        return 0.2 + 0.35 * np.cos(phases)

    def ito(phases):
        return coupled(phases) + noise(phases) * 0.35 * np.sin(phases)

    expected = chain(noise="0.2 + 0.35*cos(phi)")
    assert (
        abs(simulated(coupled, noise) - expected)
        < ALLOWED
        < abs(simulated(ito, noise) - expected) / 2
    )


@pytest.mark.parametrize("index", [1, 1.5])
def test_stable_noise(index):
    def jumps(random):
        return (
            0.25 * STEP ** (1 / index) * levy_stable.rvs(index, 0, size=COUNT, random_state=random)
        )

    found = simulated(coupled, lambda phases: 0, jumps)
    right, halved = (chain(stable_noise={"index": index, "strength": s}) for s in (0.25, 0.125))
    assert abs(found - right) < ALLOWED < abs(found - halved) / 2
