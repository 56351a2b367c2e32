"""Verify a relation between cumulants symbolically.

Without noise, two bunches of equal weight have κ3 = 0, κ4 = -κ2²/3 and κ5 = 0. If the chain keeps
such a state, the odd rows vanish on it, and the rate of κ4 follows from that of κ2.
"""

import sympy

import circumulant as cc

equations = cc.derive(cc.load_model("driven"), order=6)
symbols = equations.symbols
_, kappa2, kappa3, kappa4, kappa5, kappa6 = equations.state

# The cumulants of z = Z ± d come from ln cosh(ζd), with d² = κ2.
two_bunches = {
    symbols["sigma"]: 0,
    kappa3: 0,
    kappa4: -(kappa2**2) / 3,
    kappa5: 0,
    kappa6: 2 * kappa2**3 / 15,
}
rate = {
    unknown: row.subs(two_bunches)
    for unknown, row in zip(equations.state, equations.rhs, strict=True)
}
relations = {
    "d kappa3/dt = 0": rate[kappa3],
    "d kappa5/dt = 0": rate[kappa5],
    "d(kappa4 + kappa2^2/3)/dt = 0": rate[kappa4] + 2 * kappa2 * rate[kappa2] / 3,
}
for relation, remainder in relations.items():
    remainder = sympy.expand(remainder)
    print(f"{relation}: {'holds' if remainder == 0 else f'fails by {remainder}'}")
