"""Proofs of users' own relations and equations.

In: claims as text, with a model and a method. Out: `Proofs`. May import solving, models, codegen,
runtime and core.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from circumulant.codegen.equations import system_of
from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.model.types import Model
from circumulant.core.text import read_text
from circumulant.models.loading import load_model
from circumulant.proofs.chains import CLOSURE_OF, CLOSURES
from circumulant.proofs.claims import Claim, Reader, method_in, statements
from circumulant.proofs.meaning import Meaning
from circumulant.proofs.polynomials import TooLarge
from circumulant.proofs.results import Proof, Proofs
from circumulant.proofs.witness import find_witness, simplified
from circumulant.runtime.reference.recursion import STABILIZERS
from circumulant.runtime.reference.second_route import Method
from circumulant.solving.solver import derive

_ORDER = 8


def prove(
    claims: str | Iterable[str] = (),
    model: Model | str | PathLike[str] | None = None,
    order: int | None = None,
    closure: str | None = None,
    stabilizer: str | None = None,
    *,
    file: str | PathLike[str] | None = None,
) -> Proofs:
    """Prove or refute each claim LEFT = RIGHT, exactly. A free j runs from 1 to `order` (8).

    Rates are those of the infinite chain of `model`, or with `closure` of the closed one. Text
    that `Equations.text` gave names its method itself.
    """
    return Proofs(tuple(proofs(claims, model, order, closure, stabilizer, file)))


def proofs(
    claims: str | Iterable[str],
    model: Model | str | PathLike[str] | None,
    order: int | None,
    closure: str | None,
    stabilizer: str | None,
    file: str | PathLike[str] | None,
) -> Iterator[Proof]:
    """The same, one by one."""
    texts = _texts(claims, file)
    heading = next(filter(None, map(method_in, texts.values())), (_ORDER, None, "none"))
    order = limits.checked_order(heading[0] if order is None else order)
    closure, stabilizer = closure or heading[1], stabilizer or heading[2]
    if not (model is None or isinstance(model, Model)):
        model = load_model(model)
    if model and model.is_assembled:
        raise InputError(
            "prove takes no network, delay or groups; put a parameter in place of each sum"
        )
    method = Method(order, closure or "", stabilizer, _strengths(model, order, closure, stabilizer))
    stated = {
        where if "\n" in text or file else name: statement
        for name, text in texts.items()
        for where, statement in statements(text, name).items()
    }
    meanings: dict[str, Meaning] = {}
    for claim in Reader(model, method.strengths.values(), closure == "conformal").read(stated):
        unknowns = closure or CLOSURE_OF[claim.family if stabilizer == "none" else "kappa"]
        if unknowns not in meanings:
            own = Method(order, unknowns, stabilizer, method.strengths)
            meanings[unknowns] = Meaning(model, own, closure is not None)
        try:
            yield _decide(claim, meanings[unknowns], order, closure is not None)
        except TooLarge as error:
            raise InputError(f"{claim.left.span.where}: {error}") from None
        except RecursionError:
            raise InputError(f"{claim.left.span.where}: this is nested too deeply") from None


def _texts(claims: str | Iterable[str], file: str | PathLike[str] | None) -> dict[str, str]:
    listed = (
        list(claims) if isinstance(claims, Iterable) and not isinstance(claims, str) else [claims]
    )
    if not all(isinstance(claim, str) for claim in listed):
        raise InputError("a claim is text, such as 'kappa2 = a2 - a1^2'")
    texts = {f"claim {number}": claim for number, claim in enumerate(listed, 1)}
    return texts | ({str(file): read_text(Path(file), limits.CLAIM_BYTES)} if file else {})


def _strengths(
    model: Model | None, order: int, closure: str | None, stabilizer: str
) -> Mapping[str, str]:
    """Their names. `derive` refuses any method that does not fit the model."""
    if model is None and stabilizer != "none":
        raise InputError("a stabilizer changes rates, and those need a model")
    fitted = model or load_model("montbrio")  # every closure fits it
    system = system_of(
        derive(fitted, order if closure == "gaussian" else 2, stabilizer, closure or "zero")
    )
    if stabilizer not in STABILIZERS or closure not in (None, *CLOSURES):
        raise InputError(
            "prove knows only the closures and stabilizers that `verify` has yardsticks for"
        )
    return system.strengths


def _decide(claim: Claim, meaning: Meaning, order: int, is_closed: bool) -> Proof:
    algebra, model = meaning.algebra, meaning.model
    algebra.work_left = limits.PROOF_WORK
    indices = tuple(range(1, order + 1)) if claim.has_index else ()
    for done, j in enumerate(indices or (None,)):
        left, right = (meaning.of(side, {"j": j}) for side in (claim.left, claim.right))
        if algebra.is_zero(left - right):
            continue
        algebra.work_left = limits.PROOF_WORK
        for number in algebra.depends(left) | algebra.depends(right):
            if (generator := algebra.generators[number]).meaning == ("undefined",):
                place = f"{claim.left.span.where}{f', at j = {j}' * bool(j)}"
                raise InputError(f"{place}: {generator.name} has no meaning")
        difference, omitted = simplified(algebra, left - right)
        if difference == 0 and not omitted:  # by a special value, such as cos(pi/3)
            continue
        witness = find_witness(algebra, left, right, model.inputs if model else {}, is_closed)
        declared = model.declared_names if model else ()
        proof = Proof(
            "undecided", indices[:done], claim, j, difference, _declared=declared, _omitted=omitted
        )
        return replace(proof, verdict="refuted", **vars(witness)) if witness else proof
    return Proof("proved", indices, claim)
