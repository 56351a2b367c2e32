import numpy as np
import pytest
import reference_values as known
from support import built, document, long, solver

import circumulant as cc

MONTBRIO = cc.load_model("montbrio")


def neurons(voltage, parameters=None, **entries):
    population = {"voltage": voltage, "initial": {"rate": 0.1, "voltage": -1}} | entries
    return {"parameters": parameters or {}, "populations": {"e": population}}


def test_a_step_of_current():
    run = cc.solve(MONTBRIO, 80, 1e-9, 20, parameters={"I": 3})
    assert (run.variables["r"][0], run.variables["v"][0]) == pytest.approx((0.1, -2))
    for t, expected in known.STEP_CURRENT.items():
        assert [run.variables[x][t // 20] for x in ("r", "v_a")] == pytest.approx(
            expected, abs=1e-8
        )
    labels = [axes.get_ylabel() for axes in cc.plot(run).axes]
    assert labels == ["|Z_a|", "r", "v", "current", "Im $Z$"]


def spiking(count, step, end):
    """Their firing rate and mean voltage at each step, in their own variable.

    Between the noise's kicks each follows its Riccati equation exactly.
    """
    a, b, peak, random = 2.0, 0.5, 200.0, np.random.default_rng(1)
    quantiles = np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    eta, v = 0.5 + 0.3 * quantiles, -1 + np.pi * 0.1 / a * random.permutation(quantiles)
    rates, voltages = [], []
    for _ in range(round(end / step)):
        c = eta - b * b / (4 * a) + (-2 * rates[-1] if rates else 0)
        root = np.sqrt(a * c + 0j)
        tau, u = (np.tan(root * step) / root).real, v + b / (2 * a)
        spikes = 1 - a * u * tau < 0
        v = (u + c * tau) / (1 - a * u * tau) - b / (2 * a)
        v += 0.6 * random.normal(0, (2 * step) ** 0.5, count)
        rates.append(spikes.mean() / step)
        voltages.append(v[abs(v) < peak].mean())
    return np.array(rates), np.array(voltages)


def test_thousands_of_spiking_neurons():
    count, step, windows = 20_000, 0.002, 4
    observed = [x.reshape(windows, -1) for x in spiking(count, step, 4)]
    rate, voltage = (x.mean(axis=1) for x in observed)
    errors = np.sqrt(rate / count), 2 / count**0.5

    def misfit(text, noise):
        model = cc.load_model(neurons(text, {"eta": 0.5}, noise=noise, lorentzian={"eta": 0.3}))
        run = cc.solve(model, 4, 1e-4, step)
        means = (run.variables[x][1:].reshape(windows, -1).mean(axis=1) for x in "rv")
        return [abs(x - y) / e for x, y, e in zip(means, (rate, voltage), errors, strict=True)]

    assert np.max(misfit("2*V^2 + V/2 + eta - 2*r", 0.6)) < 3
    assert np.max(misfit("2*V^2 + V/2 + eta - 2*r", 0)) > 10
    assert np.max(misfit("V^2 + V/2 + eta - 2*r", 0.6)) > 10


def test_any_spelling_of_the_quadratic():
    content = neurons("(k*(V - 1)*(V + 2) - g*(V - 3)*r)/C + 1", {"k": 3, "g": 0.5, "C": 2})
    run = built(content).integrate(1e-6, 1e-6, rtol=1e-12)
    r, v = 0.1, -1
    a, b, c = 1.5, 1.5 - r / 4, -2 + 0.75 * r
    slopes = [np.diff(run.variables[x])[0] * 1e6 for x in "rv"]
    expected = [(2 * a * v + b) * r, a * v * v + b * v + c - (np.pi * r) ** 2 / a]
    assert slopes == pytest.approx(expected, rel=1e-4)


def test_a_lorentzian_coupling_acts_through_the_rate():
    content = neurons("V^2 + 1 + J*r", {"J": -2}, lorentzian={"J": 0.5})
    state = cc.steady(cc.derive(cc.load_model(content), 1))
    assert state.variables["v"] == pytest.approx(-0.5 / (2 * np.pi))


def test_declared_names_win():
    content = neurons("V^2 + r + r_e", {"r": 1, "step": 2}) | {"outputs": {"s": "step*step(t)"}}
    run = built(content).integrate(1)
    assert sorted(run.variables) == ["r_e", "s", "v", "v_e"] and run.variables["s"][0] == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (neurons("V^3 + V^2"), "V\\^3 is not of the form"),
        (neurons("V^2 + exp(V)"), "exp\\(V\\) is not of the form"),
        (neurons("1 - V"), "needs a term in V\\^2"),
        (neurons("r*V^2"), "parameters alone"),
        (neurons("1 - V^2"), "must be positive"),
        (neurons("V^2 + sin(phi)"), "may depend on V, and not on phi"),
        (neurons("V^2", initial={"rate": -1, "voltage": 0}), "must not be negative"),
        (neurons("V^2", velocity="1"), "exactly one of velocity, voltage"),
        (neurons("V^2", stable_noise={"index": 1, "strength": 1}), "lorentzian"),
        (document("1", initial={"rate": 1, "voltage": 0}), "`voltage` population"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(cc.InputError, match=message):
        built(content).integrate(1)


def test_the_pair_has_a_gamma_rhythm():
    run = solver("ping", 1).integrate(1500, 0.1)
    rate = run.variables["r_e"][5001:]
    hertz = abs(np.fft.rfft(rate - rate.mean())).argmax()
    assert 30 <= hertz <= 80 and rate.max() > 3 * rate.min()


@pytest.mark.parametrize("closure", ["zero", *long("central", "conformal", "moments")])
@pytest.mark.parametrize("name", ["montbrio", "ping", "winfree"])
def test_verify(name, closure):
    report = cc.verify(cc.derive(cc.load_model(name), 3, closure=closure))
    assert report.passed, str(report)


def test_means_of_the_phase():
    angles = np.array([0.3, 1.1, -2.0])
    content = document("mean(sin(phi))", initial={"phases": list(angles)})
    content["populations"]["b"] = {"velocity": "mean(cos(phi))", "initial": {"point": 0}}
    content["outputs"] = {
        "pulse": "mean((1 - cos(phi_a))^3)",
        "shifted": "mean(sin(2*phi_a - t - 1))",
        "wave": "mean(exp(-2*I*phi_a))",
    }
    run = built(content, 3, closure="moments").integrate(1e-6, 1e-6, check=True, tolerance=1e-5)
    expected = [(1 - np.cos(angles)) ** 3, np.sin(2 * angles - 1), np.exp(-2j * angles)]
    assert [x[0] for x in run.variables.values()] == pytest.approx(np.mean(expected, axis=1))
    turns = np.angle(run.cumulants[1, :, 0] / run.cumulants[0, :, 0]) * 1e6
    assert run.check.passed and turns == pytest.approx([np.sin(angles).mean(), 1], abs=1e-5)
    with pytest.raises(cc.InputError, match="one population's phase, such as phi_a"):
        cc.load_model(content | {"outputs": {"x": "mean(cos(phi))"}})


@pytest.mark.parametrize("sigma", [0, 0.3])
def test_a_conformal_frame_lasts_at_a_high_rate(sigma):
    neurons = {"voltage": "V^2 + eta + 15*r", "noise": sigma, "lorentzian": {"eta": 1}}
    start = {"initial": {"rate": 1, "voltage": 0}}
    model = cc.load_model({"parameters": {"eta": -2}, "populations": {"a": neurons | start}})
    run = cc.build(cc.derive(model, 16, closure="conformal")).integrate(2000, 100, rtol=1e-8)
    state = cc.steady(cc.derive(model, 4, closure="pseudocumulant"))
    assert run.variables["r"][2:] == pytest.approx(state.variables["r"], abs=1e-6)
