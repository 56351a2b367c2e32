"""Fit the neurons' excitability and coupling to a trace of their firing rate, by gradients.

It needs JAX and Diffrax: pip install diffrax.
"""

from importlib import import_module
from pathlib import Path
from sys import path

import diffrax
import jax
import jax.numpy as jnp
from scipy.optimize import minimize

import circumulant as cc

STIMULUS = {"I": 1.5, "t_on": 1, "t_off": 4}

model = cc.load_model("montbrio")
measured = cc.solve(model, t_end=8, accuracy=1e-9, sample=0.1, parameters=STIMULUS)

Path("neurons_jax.py").write_text(cc.derive(model, order=1).source("jax"))
path.insert(0, ".")
neurons = import_module("neurons_jax")


def rates(t, y, parameters):
    """Diffrax prefers real numbers, so y has a row of real parts and one of imaginary parts."""
    rate = neurons.rhs(t, y[0] + 1j * y[1], parameters)
    return jnp.stack([rate.real, rate.imag])


def misfit(guess):
    parameters = STIMULUS | {"eta": guess[0], "J": guess[1]}
    start, jumps = neurons.initial_state(parameters), jnp.array([1.0, 4.0])
    y = diffrax.diffeqsolve(
        diffrax.ODETerm(rates), diffrax.Tsit5(), 0.0, 8.0, None,
        jnp.stack([start.real, start.imag]), parameters, saveat=diffrax.SaveAt(ts=measured.time),
        stepsize_controller=diffrax.PIDController(rtol=1e-10, atol=1e-10, jump_ts=jumps),
    ).ys  # fmt: skip
    fitted = neurons.outputs(measured.time, (y[:, 0] + 1j * y[:, 1]).T, parameters)["r"]
    return 1e4 * ((fitted - measured.variables["r"]) ** 2).sum()


fit = minimize(jax.jit(jax.value_and_grad(misfit)), [-6.0, 10.0], jac=True, method="BFGS")
print(f"eta = {fit.x[0]:.4f}, J = {fit.x[1]:.4f}, after {fit.nfev} gradients")
