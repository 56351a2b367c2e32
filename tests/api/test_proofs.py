import json
import random
import re

import numpy as np
import pytest
from support import DATA, document, long

import circumulant as cc
from circumulant.models.loading import builtin_names

# Equation (3) of Tyulkina, Goldobin and Pikovsky, typed from the paper.
CHAIN = (
    "dkappa[j]/dt = j*(I*Omega - gamma)*kappa[j] + h*delta(j, 1)"
    " - conj(h)*(j^2*kappa[j + 1] + j*sum(kappa[j - m]*kappa[m + 1], m, 0, j - 1))"
    " - sigma^2*(j^2*kappa[j] + j*sum(kappa[j - 1 - m]*kappa[m + 1], m, 0, j - 2))"
)
TRUE = [
    CHAIN,
    "kappa3 = (a3 - 3*a2*a1 + 2*a1^3)/2",
    "kappa4 = (m4 - 3*m2^2)/6",
    "m[j] = sum(binomial(j, n)*a[n]*(-Z)^(j - n), n, 0, j)",
    "a[j] = sum(factorial(j - 1)/factorial(j - n)*kappa[n]*a[j - n], n, 1, j)",
    "da[j]/dt = j*(I*Omega - gamma)*a[j] + j*h*a[j - 1] - j*conj(h)*a[j + 1] - sigma^2*j^2*a[j]",
    "re(kappa2) = re(a2) - re(Z)^2 + im(Z)^2",
    "W2 = mean((1 - z)/(1 + z))^2 - mean(((1 - z)/(1 + z))^2)",
    "mean((1 - cos(phi))^2) = 3/2 - 2*re(a1) + re(a2)/2",
]
CLOSURES = ["zero", "even", "gaussian", "central", "moments", "conformal", "pseudocumulant"]


def test_the_papers_chain_is_proved_to_order_20():
    (proof,) = cc.prove(CHAIN, "driven", 20)
    assert (proof.verdict, proof.proved_for) == ("proved", tuple(range(1, 21)))
    assert str(proof).startswith("proved for j = 1 to 20")


def mutations(claim):
    """Each changes one sign, one factor or one index."""
    for match in re.finditer(r" [-+] |(?<![\d^])(?<!, )\d|(?<=\^)\d|\[j", claim):
        if match.start() > claim.index("="):
            text = match[0]
            new = {" - ": " + ", " + ": " - ", "[j": "[j + 1"}.get(text) or str(int(text) + 1)
            yield claim[: match.start()] + new + claim[match.end() :]


@pytest.mark.parametrize("claim", TRUE)
def test_a_true_claim_is_proved_and_each_misprint_refuted(claim):
    assert cc.prove(claim, "driven", 5)
    refuted = 0
    misprints = list(mutations(claim))
    for misprint in random.Random(1).sample(misprints, min(len(misprints), 12)):
        try:
            (proof,) = cc.prove(misprint, "driven", 5)
        except cc.InputError as error:  # the misprint made nonsense, such as factorial(-1)
            assert re.search("has no meaning|factorial|unknown name", str(error)), misprint
            continue
        assert proof.verdict == "refuted" and proof.left != proof.right, misprint
        refuted += 1
    assert refuted >= len(misprints[:12]) / 2


def test_a_refutation_can_be_checked_by_hand(cli):
    done = cli("prove 'kappa3 = (a3 - 3*a2*a1 + a1^3)/2' 'Z = a1' --json")
    wrong, right = json.loads(done.out)["claims"]
    a1, a2, a3 = (complex(*wrong["values"][f"a{n}"]) for n in (1, 2, 3))
    assert (done.code, wrong["verdict"], right["verdict"]) == (1, "refuted", "proved")
    assert wrong["difference"] == "a1^3/2"
    assert complex(*wrong["left"]) == pytest.approx((a3 - 3 * a2 * a1 + 2 * a1**3) / 2)
    assert complex(*wrong["right"]) == pytest.approx((a3 - 3 * a2 * a1 + a1**3) / 2)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("exp(I*arg(Z))*abs(Z) = Z", "proved"),
        ("cos(pi/3) = 1/2", "proved"),
        ("1/(1 + Z) + Z/(1 + Z) = 1", "proved"),
        ("a[-2] = conj(a2)", "proved"),
        ("sqrt(Z^2) = Z", "refuted"),
        ("abs(Omega) = Omega", "refuted"),
        ("arg(Omega) = 0", "refuted"),
        ("W1 = (1 - Z)/(1 + Z)", "refuted"),
        ("mean(1/(2 - z)) = 1/(2 - Z)", "refuted"),
        ("kappa2 = a2 - a1^2 + 1e-40", "refuted"),
        ("step(1 - abs(Z)) = 1", "undecided"),  # true of every distribution, but not by algebra
        ("atan(Omega) + atan(-Omega) = 0", "proved"),
    ],
)
def test_verdicts(claim, verdict):
    assert cc.prove(claim, "driven").verdict == verdict


def test_a_closure_changes_what_is_true():
    row = "dkappa1/dt = (I*Omega - gamma - sigma^2)*Z + h - conj(h)*Z^2"
    assert cc.prove(row, "driven", 1, "zero") and not cc.prove(row, "driven", 1)
    (proof,) = cc.prove(CHAIN, "driven", 4, stabilizer="dissipation")
    assert (proof.j, proof.proved_for) == (3, (1, 2))
    added = " - G*(gamma + sigma^2)*(j - 1)*(j - 2)*base^j*kappa[j]"
    assert cc.prove(CHAIN + added, "driven", 4, "zero", "dissipation")


def test_the_pseudocumulant_chain_of_goldobin_di_volo_and_torcini():
    neurons = {"voltage": "V^2 + eta", "noise": "sigma", "lorentzian": {"eta": "Delta"}}
    content = {
        "parameters": {"eta": 1, "Delta": 1, "sigma": 0.1},
        "populations": {"a": neurons | {"initial": {"rate": 1, "voltage": 0}}},
    }
    chain = (
        "dW[j]/dt = (Delta - I*eta)*delta(j, 1) + 2*sigma^2*delta(j, 2)"
        " + I*j*(sum(W[n]*W[j + 1 - n], n, 1, j) - j*W[j + 1])"
    )
    model = cc.load_model(content)
    assert cc.prove([chain, "dr/dt = Delta/pi + 2*r*v + im(W2)/pi"], model)
    assert cc.prove(chain, model, 5, "pseudocumulant")


def shown_again(name, order, closure, stabilizer="none", **view):
    model = cc.load_model(name)
    text = cc.derive(model, order, stabilizer, closure).text(**view)
    found = cc.prove(text, model, order)
    assert found, str(found)
    return text


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("name", builtin_names())
def test_what_is_shown_is_proved(cli, tmp_path, name, closure):
    method = f"--closure {closure} --order {2 if closure == 'gaussian' else 3}"
    shown = cli(f"equations {name} {method}")
    if closure == "pseudocumulant" and name not in ("montbrio", "ping"):
        assert shown.code == 2 and "use --closure conformal" in shown.err
        return
    (tmp_path / "shown.txt").write_text(shown.out)
    done = cli(f"prove --file shown.txt --model {name} {method}")
    assert done.code == 0 and done.out.count("proved: d") == shown.out.count("/dt =") > 1


@pytest.mark.parametrize(
    "case",
    [
        ("kuramoto", 2, "zero", "none", {"coordinates": "polar"}),
        ("ping", 2, "pseudocumulant", "none", {"coordinates": "real"}),
        ("montbrio", 1, "zero", "none", {"coordinates": "real"}),
        ("qif", 4, "zero", "none", {"general": True}),
        ("rotator", 4, "moments", "sponge", {"general": True}),
        ("abrams", 5, "central", "filter", {}),
        ("abrams", 4, "zero", "suppression", {"general": True}),
        ("winfree", 4, "zero", "dissipation", {}),
        (DATA / "harmonics.toml", 3, "zero", "none", {}),
        (DATA / "awkward.toml", 10, "zero", "none", {}),
        (DATA / "shot_noise.toml", 3, "moments", "none", {}),
        *(
            pytest.param((name, 8, closure, "none", {}), marks=pytest.mark.long)
            for name in builtin_names()
            for closure in ("zero", "central", "moments", "conformal")
        ),
    ],
    ids=str,
)  # fmt: skip
def test_other_views_are_proved(case):
    text = shown_again(*case[:-1], **case[-1])
    assert not cc.prove(text.replace("/dt = ", "/dt = 1e-9 + ", 1), cc.load_model(case[0]), case[1])


def test_the_modulus_of_a_long_real_sum():
    x = "((re(a1) + im(a1) + re(a2) + im(a2) - 1)^5 - 1/7)"
    found = cc.prove([f"abs({x}) = abs({x} + 0*a3)", f"abs({x}) = {x}", f"abs({x}) = -{x} + 1"])
    assert [proof.verdict for proof in found] == ["proved", "refuted", "refuted"]


@pytest.mark.parametrize("of", ["kappa", "a", "m"])
@pytest.mark.parametrize("basis", ["kappa", "a", "m"])
def test_relations_are_proved(cli, of, basis):
    text = cli(f"relations --order 7 --of {of} --in {basis}").out
    assert len(found := cc.prove(text)) == 7 and found


def test_relations_are_the_papers(cli):
    printed = json.loads(cli("relations --order 3 --format json").out)["relations"]
    assert printed == {
        "kappa1": "a1",
        "kappa2": "a2 - a1^2",
        "kappa3": "1/2*(a3 - 3*a1*a2 + 2*a1^3)",
    }


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("kapa2 = a2", "did you mean 'kappa2'"),
        ("kappa2", "LEFT = RIGHT"),
        ("dkappa1/dt = 0", "needs a model"),
        ("Z = __import__('os')", "unknown function"),
        ("Z = z", "inside mean"),
        ("kappa[j - 2] = 0", r"kappa\[-1\] has no meaning"),
        ("kappa[1/2] = 0", "whole number"),
        ("Z = sum(a[n], n, 1)", "',' is missing"),
        ("Z = sum(", "write sum"),
        ("Z = a[1", "']' is missing"),
        ("Z = 1/(a1 - Z)", "divides by zero"),
        ("x = x + 1\nZ = x", "defined by itself"),
        ("# nothing", "no claim"),
        ("kappa100 = a100", "too large"),
        ("(a1 + a2 + a3 + a4 + a5 + a6)^200 = 1", "too large"),
        ("sum(sum(1, n, 1, 10^6), k, 1, 10^6) = 1", "too large"),
        ("2^(10^100*j) = 1", "too large"),
        ("factorial(10^9) = 1", "takes 0 to 1000"),
    ],
)
def test_bad_claims(claim, message):
    with pytest.raises(cc.InputError, match=message):
        cc.prove(claim)


@pytest.mark.parametrize("count", [200, *long(2000)])
def test_garbled_claims_get_a_verdict_or_a_refusal(count):
    chance, outcomes = random.Random(0), set()
    model = cc.load_model(document("Omega", {"Omega": 1, "gamma": 0, "sigma": 0, "h": 1}))
    pieces = [piece for claim in TRUE for piece in re.findall(r"\w+|\S", claim)]
    for _ in range(count):
        tokens = re.findall(r"\w+|\S", chance.choice(TRUE[1:]))
        place = chance.randrange(len(tokens))
        tokens[place : place + chance.randrange(3)] = chance.sample(pieces, chance.randrange(2))
        try:
            found = cc.prove(" ".join(tokens), model, 3)
            outcomes.add(found.verdict)
            assert str(found) and found._repr_latex_()
        except cc.InputError:
            outcomes.add("refused")
    assert outcomes >= {"refuted", "refused"}


def test_a_notebook_shows_mathematics():
    assert r"\frac{d\kappa_{j}}{dt}" in cc.prove(CHAIN, "driven", 2)._repr_latex_()
    assert r"\kappa_{3} &=" in cc.relations(order=3)._repr_latex_()


def test_a_mean_is_refuted_at_a_distribution():
    (proof,) = cc.prove("mean(1/(2 - z)) = 1/(2 - Z)")
    assert np.isclose(proof.right, 1 / (2 - proof.values["a1"])) and abs(proof.values["a1"]) < 1
