"""Generate a solver for one order, and use it with nothing but NumPy and SciPy."""

import importlib.util
from pathlib import Path

from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0e, i1e

import circumulant as cc

# The same as: circumulant generate kuramoto --order 8 --closure central --output kuramoto_8.py
equations = cc.derive(cc.load_model("kuramoto"), order=8, closure="central")
path = Path("kuramoto_8.py")
path.write_text(equations.source(), encoding="utf-8")

specification = importlib.util.spec_from_file_location(path.stem, path)
chain = importlib.util.module_from_spec(specification)
specification.loader.exec_module(chain)

DIFFUSION = 0.1
parameters = {"gamma": 0, "sigma": DIFFUSION**0.5}
# The high entries are tiny, and an ordinary absolute tolerance would not see their errors.
solution = solve_ivp(
    chain.rhs, (0, 50), chain.initial_state(), "DOP853", args=(parameters,), rtol=1e-9, atol=1e-16
)
order_parameter = chain.cumulants(solution.y[:, -1])[0, 0]

exact = brentq(lambda r: i1e(r / DIFFUSION) / i0e(r / DIFFUSION) - r, 0.1, 1)
print(f"R = {abs(order_parameter):.6f} from {path}; the exact value is {exact:.6f}")
