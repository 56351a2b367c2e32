"""The paper's model with the G term, written by hand for each general-purpose solver.

A peer is built once per order and noise. It returns a function of (G, initial state, tolerance)
that gives the complex state at each sample, and the tolerances that are worth trying.

`python benchmarks/peers.py lean` or `jacobian` prints JiTCODE's build time in a new process.
"""

import itertools
import math
import sys
import time
import warnings

import numpy as np

TIMES = np.linspace(0, 1000, 101)
A, ALPHA, GAMMA = 0.3, math.pi / 2 - 0.15, 0.001
TIME_LIMIT = 15.0

# Half decades of the relative tolerance, each with several ratios of the absolute one to it.
LSODA_TOLERANCES = [
    (10 ** (-n / 2), 10 ** (-n / 2) * ratio)
    for n, ratio in itertools.product(range(12, 25), (1, 1e-2, 1e-4))
]


class TooSlow(Exception):
    """The run passed TIME_LIMIT."""


def times(a, b):
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def fields(y, order):
    """Real and imaginary parts of h, for each population."""
    firsts = [(y[0], y[1]), (y[2 * order], y[2 * order + 1])]
    mixed = (
        [((1 + A) * own + (1 - A) * other) / 4 for own, other in zip(*pair, strict=True)]
        for pair in (firsts, firsts[::-1])
    )
    return [part for z in mixed for part in times(z, (math.cos(ALPHA), -math.sin(ALPHA)))]


def squares(y, order):
    """Parts of the sum of kappa_m kappa_(n+1-m), n = 1..order, with each pair taken once."""
    parts = []
    for first in (0, order):
        kappa = [(y[2 * n], y[2 * n + 1]) for n in range(first, first + order)]
        for n in range(order):
            pairs = [(1 + (2 * m < n), times(kappa[m], kappa[n - m])) for m in range(n // 2 + 1)]
            parts += [sum(count * product[i] for count, product in pairs) for i in (0, 1)]
    return parts


def rates(y, h, square, order, sigma, strength):
    rows = []
    for population, j in itertools.product((0, 1), range(1, order + 1)):
        at = 2 * (population * order + j - 1)
        field = h[2 * population : 2 * population + 2]
        above = [j * j * y[at + 2 + i] if j < order else 0.0 for i in (0, 1)]
        driven = times((field[0], -field[1]), [above[i] + j * square[at + i] for i in (0, 1)])
        stiff = (GAMMA + sigma**2) * (j - 1) * (j - 2) * 2.0**j
        for i in (0, 1):
            source = field[i] if j == 1 else -(sigma**2) * j * square[at - 2 + i]
            damping = j * GAMMA + j * j * sigma**2 + stiff * strength
            rows.append(source - damping * y[at + i] - driven[i])
    return rows


def jitcode(order, sigma, with_jacobian=False, method="lsoda"):
    import jitcode as library
    import symengine

    y, strength = [library.y(n) for n in range(4 * order)], symengine.Symbol("G")
    values = fields(y, order) + squares(y, order)
    names = symengine.symbols(f"helper0:{len(values)}")
    ode = library.jitcode(
        rates(y, names[:4], names[4:], order, sigma, strength),
        helpers=list(zip(names, values, strict=True)),
        control_pars=[strength],
        wants_jacobian=with_jacobian,
        verbose=False,
    )
    ode.generate_f_C(simplify=False)
    if with_jacobian:
        ode.generate_jac_sym(simplify=False)
    ode.compile_C()

    def run(g, initial, tolerance):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ode.set_integrator(method, rtol=tolerance[0], atol=tolerance[1], nsteps=10**6)
            ode.set_parameters(g)
            ode.set_initial_value(initial.view(float).copy(), 0)
            states = [initial.view(float), *(ode.integrate(t).copy() for t in TIMES[1:])]
        return np.array(states).view(complex)

    return run, LSODA_TOLERANCES


def heyoka(order, sigma):
    import heyoka as library

    y = library.make_vars(*(f"y{n}" for n in range(4 * order)))
    rows = rates(y, fields(y, order), squares(y, order), order, sigma, library.par[0])
    integrators = {}

    def run(g, initial, tolerance):
        if tolerance not in integrators:  # the tolerance sets the order of the compiled series
            system = list(zip(y, rows, strict=True))
            integrators[tolerance] = library.taylor_adaptive(
                system, [0.0] * len(y), tol=tolerance, compact_mode=order > 8, fast_math=True
            )
        integrator, start = integrators[tolerance], time.perf_counter()
        integrator.time, integrator.state[:], integrator.pars[0] = 0.0, initial.view(float), g
        states = []
        for t in TIMES:
            while integrator.time < t:
                integrator.propagate_until(t, max_steps=20_000)
                if time.perf_counter() - start > TIME_LIMIT:
                    raise TooSlow
                if not np.isfinite(integrator.state).all():
                    raise FloatingPointError
            states.append(integrator.state.copy())
        return np.array(states).view(complex)

    return run, [1e-6, 1e-8, 1e-10, 1e-12]


def _lsoda(rate, jacobian):
    from scipy.integrate import solve_ivp

    def run(g, initial, tolerance):
        start = time.perf_counter()

        def limited(t, y, g):
            if time.perf_counter() - start > 4 * TIME_LIMIT:
                raise TooSlow
            return rate(t, y, g)

        rtol, atol = tolerance
        solution = solve_ivp(
            limited, TIMES[[0, -1]], initial.view(float), "LSODA", TIMES,
            args=(g,), jac=jacobian, rtol=rtol, atol=atol,
        )  # fmt: skip
        if not solution.success:
            raise FloatingPointError
        return np.ascontiguousarray(solution.y.T).view(complex)

    return run, [(10.0**-n, 10.0 ** -(n + 2)) for n in range(8, 13)]


def lambdify(order, sigma):
    import sympy

    y, strength = sympy.symbols(f"y0:{4 * order}"), sympy.Symbol("G")
    values = fields(y, order) + squares(y, order)
    names = sympy.symbols(f"helper0:{len(values)}")
    rows = sympy.Matrix(rates(y, names[:4], names[4:], order, sigma, strength))
    slopes = rows.jacobian(y) + rows.jacobian(names) * sympy.Matrix(values).jacobian(y)
    helpers = sympy.lambdify([y], values, "math")
    rate, jacobian = (
        sympy.lambdify([y, names, strength], e.tolist(), "math") for e in (rows.T, slopes)
    )

    def evaluated(function, y, g):
        floats = y.tolist()
        return function(floats, helpers(floats), g)

    return _lsoda(
        lambda t, y, g: evaluated(rate, y, g)[0], lambda t, y, g: evaluated(jacobian, y, g)
    )


def emitted_numpy(source, sigma):
    """LSODA on Circumulant's own NumPy module, with its exact Jacobian."""
    module = {}
    exec(source, module)
    return _lsoda(
        lambda t, y, g: module["rhs"](t, y.view(complex), {"G": g, "sigma": sigma}).view(float),
        lambda t, y, g: module["jacobian"](t, y.view(complex), {"G": g, "sigma": sigma}),
    )


if __name__ == "__main__":
    import jitcode as _  # noqa: F401  (so that the import is not counted)

    begun = time.perf_counter()
    jitcode(15, 0.01, with_jacobian=sys.argv[1] == "jacobian")
    print(time.perf_counter() - begun)
