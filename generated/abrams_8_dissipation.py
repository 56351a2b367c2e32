"""Circular cumulant equations, emitted by Circumulant. Regenerate this file; do not edit it.

Order 8, zero closure, stabilizer: dissipation.

The state is complex, with shape (SIZE, ...). It holds, for each population in turn,
the cumulants kappa1..kappaN, and then the extra variables.
Trailing axes broadcast against array parameters.

    solve_ivp(rhs, (0, 10), initial_state())
"""

import numpy as np
from numba import njit
from numba.extending import register_jitable

DESCRIPTION = 'Two populations, coupled more strongly within than between'
FINGERPRINT = 'c4eca2a232fd56600ba653f9d426b6c1'
ORDER = 8
CLOSURE = 'zero'
STABILIZER = 'dissipation'
POPULATIONS = ('a', 'b')
VARIABLES = ()
SIZE = 16
PARAMETERS = {
    'A': 0.3,
    'alpha': 1.4207963267948966,
    'Omega': 0.0,
    'gamma': 0.001,
    'sigma': 0.0,
    'q1': 0.5,
    'R0': 0.8,
    'dR': 0.05,
    'Phi0': 0.3,
    'dphi': 0.1,
    'G': 0.4,
    'base': 2.0,
}
# The stabilizer's parameters, each with its name in PARAMETERS.
_STRENGTHS = {'G': 'G', 'base': 'base'}
# Positions among re, im, re, im, ... that never move.
_FROZEN = []
# Whether a common shift of all phases maps solutions to solutions.
_ISOTROPIC = True


def initial_state(parameters=None):
    """The state at t = 0."""
    p, shape = _parameters(parameters)
    state = np.zeros((SIZE, *shape), complex)
    q1 = p['q1']
    R0 = p['R0']
    dR = p['dR']
    Phi0 = p['Phi0']
    dphi = p['dphi']
    state[0:8] = _to_cumulants(_mixture(
        (q1, _padded([(R0 + dR)*np.exp(1j*(Phi0 + dphi))], shape)),
        (1 - q1, _padded([(R0 - dR)*np.exp(1j*(Phi0 - dphi))], shape)),
    ))
    state[8:16] = (
        _padded([1], shape)
    )
    return state


def rhs(t, state, parameters=None):
    """The time derivative of the state, as a new array."""
    _, shape, state = _broadcast(t, state, parameters)
    inputs = [_spread(array, shape) for array in (state, *_constants(parameters))]
    rate = _spread(_diagonal(parameters), shape) * inputs[0]
    times = np.broadcast_to(np.asarray(t, float), shape)
    work, rest = np.zeros(_WORK, complex), np.zeros(SIZE, complex)
    for index in np.ndindex(shape):
        at = (slice(None), *index)
        _kernel(times[index], *(array[at].copy() for array in inputs), work, rest)
        rate[at] += rest
    return rate


def jacobian(t, state, parameters=None):
    """The exact derivative of `rhs` at one state: real, in the order re, im, re, im, ..."""
    p, shape, state = _broadcast(t, state, parameters)
    if shape:
        raise ValueError("jacobian takes one state and scalar parameters")
    change = _tangent(t, state[:, None], np.kron(np.eye(SIZE), [1, 1j]), p)
    return np.stack([change.real, change.imag], axis=1).reshape(2 * SIZE, 2 * SIZE)


def cumulants(state):
    """The cumulants of a state, with shape (populations, ORDER, ...)."""
    state = _checked(state)
    chains = state[: len(POPULATIONS) * ORDER].reshape(len(POPULATIONS), ORDER, *state.shape[1:])
    return chains.copy()


def outputs(t, state, parameters=None):
    """The extra variables and the model's outputs, by name."""
    return {}


def _diagonal(parameters=None):
    """The real, constant factor of each unknown in its own equation: the stiff part."""
    p, shape = _parameters(parameters)
    stiff = np.zeros((SIZE, *shape))
    gamma = p['gamma']
    sigma = p['sigma']
    G = p['G']
    base = p['base']
    stiff[0] = -(gamma + sigma**2)
    j = _column(range(2, 9), shape)
    stiff[1:8] = -G*base**j*(gamma + sigma**2)*(j - 2)*(j - 1) - gamma*j - j**2*sigma**2
    stiff[8] = -(gamma + sigma**2)
    stiff[9:16] = -G*base**j*(gamma + sigma**2)*(j - 2)*(j - 1) - gamma*j - j**2*sigma**2
    return stiff


def _tangent(t, state, direction, p):
    """The change of `rhs` along each column of `direction`."""
    shape = direction.shape[1:]
    rate = np.zeros((SIZE, *shape), complex)
    A = p['A']
    alpha = p['alpha']
    Omega = p['Omega']
    gamma = p['gamma']
    sigma = p['sigma']
    G = p['G']
    base = p['base']
    kappa_a = np.zeros((10, *shape), complex)
    kappa_b = np.zeros((10, *shape), complex)
    Q2_a = np.zeros((8, *shape), complex)
    Q2_b = np.zeros((8, *shape), complex)
    d_kappa_a = np.zeros((10, *shape), complex)
    d_kappa_b = np.zeros((10, *shape), complex)
    d_Q2_a = np.zeros((8, *shape), complex)
    d_Q2_b = np.zeros((8, *shape), complex)
    kappa_a[1] = state[0]
    d_kappa_a[1] = direction[0]
    kappa_a[2:9] = state[1:8]
    d_kappa_a[2:9] = direction[1:8]
    Z_a = kappa_a[1]
    d_Z_a = d_kappa_a[1]
    kappa_b[1] = state[8]
    d_kappa_b[1] = direction[8]
    kappa_b[2:9] = state[9:16]
    d_kappa_b[2:9] = direction[9:16]
    Z_b = kappa_b[1]
    d_Z_b = d_kappa_b[1]
    h_a = (Z_a*(A + 1) + Z_b*(1 - A))*np.exp(-1j*alpha)/4
    d_h_a = (d_Z_a*(A + 1) + d_Z_b*(1 - A))*np.exp(-1j*alpha)/4
    Q2_a[0:8] = _convolutions(kappa_a[1:], kappa_a[1:], 8)
    d_Q2_a[0:8] = 2*_convolutions(d_kappa_a[1:], kappa_a[1:], 8)
    h_b = (Z_a*(1 - A) + Z_b*(A + 1))*np.exp(-1j*alpha)/4
    d_h_b = (d_Z_a*(1 - A) + d_Z_b*(A + 1))*np.exp(-1j*alpha)/4
    Q2_b[0:8] = _convolutions(kappa_b[1:], kappa_b[1:], 8)
    d_Q2_b[0:8] = 2*_convolutions(d_kappa_b[1:], kappa_b[1:], 8)
    rate[0] = (
        d_h_a
        + (-Q2_a[0] - kappa_a[2])*np.conj(d_h_a)
        + (-d_Q2_a[0] - d_kappa_a[2])*np.conj(h_a)
        + (1j*Omega - gamma - sigma**2)*d_kappa_a[1]
    )
    j = _column(range(2, 9), shape)
    rate[1:8] = (
        -j*sigma**2*d_Q2_a[0:7]
        + (-j**2*d_kappa_a[3:10] - j*d_Q2_a[1:8])*np.conj(h_a)
        + (-j**2*kappa_a[3:10] - j*Q2_a[1:8])*np.conj(d_h_a)
        + (-G*base**j*(gamma + sigma**2)*(j - 2)*(j - 1) - j**2*sigma**2
            + j*(1j*Omega - gamma))*d_kappa_a[2:9]
    )
    rate[8] = (
        d_h_b
        + (-Q2_b[0] - kappa_b[2])*np.conj(d_h_b)
        + (-d_Q2_b[0] - d_kappa_b[2])*np.conj(h_b)
        + (1j*Omega - gamma - sigma**2)*d_kappa_b[1]
    )
    rate[9:16] = (
        -j*sigma**2*d_Q2_b[0:7]
        + (-j**2*d_kappa_b[3:10] - j*d_Q2_b[1:8])*np.conj(h_b)
        + (-j**2*kappa_b[3:10] - j*Q2_b[1:8])*np.conj(d_h_b)
        + (-G*base**j*(gamma + sigma**2)*(j - 2)*(j - 1) - j**2*sigma**2
            + j*(1j*Omega - gamma))*d_kappa_b[2:9]
    )
    return rate


def _constants(parameters=None):
    """All that `_kernel` needs of the parameters, worked out once."""
    p, shape = _parameters(parameters)
    reals, complexes = np.zeros((20, *shape)), np.zeros((11, *shape), complex)
    c4 = reals[2:11]
    c5 = reals[11:20]
    c6 = complexes[2:11]
    A = p['A']
    alpha = p['alpha']
    Omega = p['Omega']
    sigma = p['sigma']
    c0 = np.exp(-1j*alpha)/4
    c1 = A + 1
    c2 = 1 - A
    c3 = 1j*Omega
    j = _column(range(2, 9), shape)
    c4[2:9] = -j**2
    c5[2:9] = -j*sigma**2
    c6[2:9] = 1j*Omega*j
    reals[0] = c1
    reals[1] = c2
    complexes[0] = c0
    complexes[1] = c3
    return reals, complexes


_WORK = 36


@njit(error_model="numpy", no_cfunc_wrapper=True)
def _kernel(t, state, reals, complexes, work, rate):
    """`rhs` without its diagonal part. `work` starts as zeros, and its padding stays so."""
    c1 = reals[0]
    c2 = reals[1]
    c4 = reals[2:11]
    c5 = reals[11:20]
    c0 = complexes[0]
    c3 = complexes[1]
    c6 = complexes[2:11]
    kappa_a = work[0:10]
    kappa_b = work[10:20]
    Q2_a = work[20:28]
    Q2_b = work[28:36]
    kappa_a[1] = state[0]
    for j in range(2, 9):
        kappa_a[j] = state[j - 1]
    Z_a = kappa_a[1]
    kappa_b[1] = state[8]
    for j in range(2, 9):
        kappa_b[j] = state[j + 7]
    Z_b = kappa_b[1]
    h_a = c0*(Z_a*c1 + Z_b*c2)
    Q2_a[0] = _square(kappa_a[1:], 0)
    Q2_a[1] = _square(kappa_a[1:], 1)
    Q2_a[2] = _square(kappa_a[1:], 2)
    Q2_a[3] = _square(kappa_a[1:], 3)
    Q2_a[4] = _square(kappa_a[1:], 4)
    Q2_a[5] = _square(kappa_a[1:], 5)
    Q2_a[6] = _square(kappa_a[1:], 6)
    Q2_a[7] = _square(kappa_a[1:], 7)
    h_b = c0*(Z_a*c2 + Z_b*c1)
    Q2_b[0] = _square(kappa_b[1:], 0)
    Q2_b[1] = _square(kappa_b[1:], 1)
    Q2_b[2] = _square(kappa_b[1:], 2)
    Q2_b[3] = _square(kappa_b[1:], 3)
    Q2_b[4] = _square(kappa_b[1:], 4)
    Q2_b[5] = _square(kappa_b[1:], 5)
    Q2_b[6] = _square(kappa_b[1:], 6)
    Q2_b[7] = _square(kappa_b[1:], 7)
    rate[0] = c3*kappa_a[1] + h_a + (-Q2_a[0] - kappa_a[2])*np.conj(h_a)
    for j in range(2, 9):
        rate[j - 1] = (
            (-j*Q2_a[j - 1] + c4[j]*kappa_a[j + 1])*np.conj(h_a)
            + Q2_a[j - 2]*c5[j]
            + c6[j]*kappa_a[j]
        )
    rate[8] = c3*kappa_b[1] + h_b + (-Q2_b[0] - kappa_b[2])*np.conj(h_b)
    for j in range(2, 9):
        rate[j + 7] = (
            (-j*Q2_b[j - 1] + c4[j]*kappa_b[j + 1])*np.conj(h_b)
            + Q2_b[j - 2]*c5[j]
            + c6[j]*kappa_b[j]
        )


@register_jitable(forceinline=True)
def _square(a, n):
    """The sum of a[m] * a[n - m], with each pair taken once."""
    total = a[0] * a[n]
    if n == 0:
        return total
    for m in range(1, (n + 1) // 2):
        total = total + a[m] * a[n - m]
    total = total + total
    return total if n % 2 else total + a[n // 2] * a[n // 2]


def _spread(array, shape):
    """`array` with its trailing axes broadcast to `shape`."""
    return np.moveaxis(np.broadcast_to(np.moveaxis(array, 0, -1), (*shape, len(array))), -1, 0)


def _parameters(overrides):
    """All parameter values, and the shape to which they broadcast."""
    p, shape = {name: np.float64(value) for name, value in PARAMETERS.items()}, ()
    for name, value in (overrides or {}).items():
        if name not in p:
            raise ValueError(f"unknown parameter {name!r}; known: {', '.join(p)}")
        if isinstance(value, float):
            p[name] = np.float64(value)
            continue
        if np.iscomplexobj(value):
            raise ValueError(f"parameter {name!r} must be real")
        p[name] = np.asarray(value, float)[()]
        if p[name].shape:
            shape = np.broadcast_shapes(shape, p[name].shape)
    return p, shape


def _checked(state):
    state = np.asarray(state, complex)
    if state.shape[:1] != (SIZE,):
        raise ValueError(f"the state must have shape ({SIZE}, ...), not {state.shape}")
    return state


def _broadcast(t, state, parameters):
    """The parameters, the trailing shape of the result, and the state with that many axes."""
    state = _checked(state)
    p, shape = _parameters(parameters)
    if shape or state.ndim > 1 or np.ndim(t):
        shape = np.broadcast_shapes(shape, state.shape[1:], np.shape(t))
        state = state.reshape(SIZE, *[1] * (len(shape) + 1 - state.ndim), *state.shape[1:])
    return p, shape, state


def _column(indices, shape):
    return np.array(indices, float).reshape(-1, *[1] * len(shape))


def _convolutions(a, b, count):
    """The first `count` coefficients of the product of two power series."""
    if a.ndim == 1:
        return np.convolve(a[:count], b[:count])[:count]
    total = a[0] * b[:count]
    for m in range(1, count):
        total[m:] += a[m] * b[: count - m]
    return total


def _convolution(a, b, n):
    """The sum of a[m] * b[n - m]."""
    return (a[: n + 1] * b[n::-1]).sum(axis=0)


def _factorial(n):
    return np.cumprod([1.0, *range(1, ORDER + 1)])[np.asarray(n, int)]


def _padded(values, shape):
    padded = np.zeros((ORDER, *shape), complex)
    for n, value in enumerate(values):
        padded[n] = value
    return padded


def _to_cumulants(central):
    """Z, m2, m3, ... -> cumulants. Raw moments would lose the small ones to rounding."""
    scaled = central / _factorial(_column(range(1, ORDER + 1), central.shape[1:]))
    kappa = central.copy()
    for j in range(2, ORDER + 1):
        kappa[j - 1] = j * scaled[j - 1]
        if j >= 4:
            kappa[j - 1] -= _convolution(kappa[1:], scaled[1:], j - 4)
    return kappa


def _shifted(moments, by):
    """<x>, <x^2>, ... -> <x + by>, <(x + by)^2>, ..., by Pascal's triangle."""
    moments = np.concatenate([np.ones_like(moments[:1]), moments])
    for n in range(ORDER):
        moments[n + 1 :] += by * moments[n:-1]
    return moments[1:]


def _mixture(*parts):
    """Z, m2, m3, ... of a mixture, from the weight and the same of each part."""
    mean = sum(weight * central[0] for weight, central in parts)
    total = 0
    for weight, central in parts:
        about_own_mean = np.concatenate([np.zeros_like(central[:1]), central[1:]])
        total = total + weight * _shifted(about_own_mean, central[0] - mean)
    total[0] = mean
    return total
