"""The peer of --accuracy: the Fourier chain of the paper's model, written by hand and compiled.

It may take any number of modes, under any of three integrators. Beyond common practice, it may
also have an absorbing layer together with a turning frame. All loops are on real arrays, so that
the compiler vectorizes them.
"""

import math

import numpy as np
from numba import njit
from scipy.integrate import DOP853, RK45

A, ALPHA, GAMMA, Q1 = 0.3, math.pi / 2 - 0.15, 0.001, 0.4


def start(modes, dphi):
    """(populations, real and imaginary, modes with a_0 in front and a zero behind)"""
    j = np.arange(modes + 2)
    bunches = [(0.8 + s * 0.05) * np.exp(1j * (0.3 + s * dphi)) for s in (1, -1)]
    a = np.array([Q1 * bunches[0] ** j + (1 - Q1) * bunches[1] ** j, np.ones(modes + 2)])
    a[:, -1] = 0
    return np.stack([a.real, a.imag], axis=1)


def damping(modes, sigma, absorption):
    j = np.arange(modes + 2.0)
    return GAMMA * j + sigma**2 * j**2 + absorption * j * (j / modes) ** 16


@njit(fastmath=True)
def rates(y, decay, j, turns, out):
    """If it `turns`, in a frame that does so with the second population. Gives its speed."""
    z = complex(y[0, 0, 1], y[0, 1, 1]), complex(y[1, 0, 1], y[1, 1, 1])
    turn = complex(math.cos(ALPHA), -math.sin(ALPHA)) / 4
    fields = turn * ((1 + A) * z[0] + (1 - A) * z[1]), turn * ((1 + A) * z[1] + (1 - A) * z[0])
    pull = fields[1] - fields[1].conjugate() * complex(y[1, 0, 2], y[1, 1, 2])
    spin = (pull / z[1]).imag * turns
    for p in range(2):
        u, v, re, im = fields[p].real, fields[p].imag, y[p, 0], y[p, 1]
        out_re, out_im = out[p, 0], out[p, 1]
        for n in range(len(j) - 2):
            k = n + 1
            drift = u * (re[n] - re[n + 2]) - v * (im[n] + im[n + 2]) + spin * im[k]
            out_re[k] = j[k] * drift - decay[k] * re[k]
        for n in range(len(j) - 2):
            k = n + 1
            drift = u * (im[n] - im[n + 2]) + v * (re[n] + re[n + 2]) - spin * re[k]
            out_im[k] = j[k] * drift - decay[k] * im[k]
    return spin


@njit(fastmath=True)
def _combine(out, y, h, weights, stages, count):
    for i in range(len(y)):
        out[i] = y[i]
    for s in range(count):
        factor, stage = h * weights[s], stages[s]
        if factor != 0:
            for i in range(len(y)):
                out[i] += factor * stage[i]


@njit(fastmath=True)
def _march(y, decay, turns, times, a, b, e, power, tolerance, h):
    """Explicit Runge-Kutta; with no tolerance, at the fixed step h. Gives Z at each time."""
    shape, j, count = y.shape, np.arange(len(decay)) * 1.0, len(b)
    flat, trial, zero = y.ravel(), np.zeros(y.size), np.zeros(y.size)
    stages, spins, error = np.zeros((count + 1, y.size)), np.zeros(count + 1), np.zeros(y.size)
    z, t, angle = np.zeros((len(times), 2), np.complex128), 0.0, 0.0
    spins[0] = rates(y, decay, j, turns, stages[0].reshape(shape))
    for n, goal in enumerate(times):
        while t < goal - 1e-12:
            step = min(h, goal - t)
            for s in range(1, count + 1):
                _combine(trial, flat, step, a[s] if s < count else b, stages, s)
                spins[s] = rates(trial.reshape(shape), decay, j, turns, stages[s].reshape(shape))
            size = 0.0
            if tolerance:
                _combine(error, zero, step, e, stages, count + 1)
                size = math.sqrt(np.dot(error, error) / len(error)) / tolerance
                if step == h or size > 1:
                    h = step * min(max(0.9 * (size + 1e-30) ** (-1 / power), 0.2), 2)
            if size <= 1:
                t, angle = t + step, angle + step * np.dot(b, spins[:count])
                flat[:], stages[0], spins[0] = trial, stages[count], spins[count]
            if h < 1e-7 or not abs(flat[1]) < 10:
                return z
        for p in range(2):
            z[n, p] = complex(y[p, 0, 1], y[p, 1, 1]) * np.exp(1j * angle)
    return z


_CLASSICAL = np.diag([0.5, 0.5, 1], -1), np.array([1, 2, 2, 1]) / 6, np.zeros(5), 4
INTEGRATORS = {
    "Dormand-Prince 5": (RK45.A, RK45.B, RK45.E, 5),
    "Dormand-Prince 8": (DOP853.A, DOP853.B, DOP853.E5, 6),
    "classical, fixed step": _CLASSICAL,
}


def run(times, sigma, dphi, modes, absorption, integrator, setting):
    """`setting` is the tolerance, or the fixed step."""
    a, b, e, power = INTEGRATORS[integrator]
    control = (setting, 1e-3) if e.any() else (0.0, setting)
    problem = start(modes, dphi), damping(modes, sigma, absorption), float(absorption > 0), times
    return _march(*problem, np.ascontiguousarray(a), b, e, power, *control)
