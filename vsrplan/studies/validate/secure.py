"""What a secure result says of the rules that it was made under."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import inf

from vsrplan.grid.security import BRANCH_LIMITS
from vsrplan.methods.verdict.declared import Allowance
from vsrplan.methods.verdict.setup import Validation
from vsrplan.problem.plans import PlanInput
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Json
from vsrplan.records.secure import ExcessRecord
from vsrplan.records.validate import Declared


def held_to_own_rules(problem: Problem, given: PlanInput, validation: Validation) -> Validation:
    result = given.result
    if not (problem.options.secure and result.get("secure")):
        return validation
    if result.get("outage") or result.get("generator_outage"):
        problem.refuse("plan", f"its base state is '{result['state']}', not the intact grid")
    branches = len(given.plan.network(problem.network).branches)
    try:
        interfaces = [interface.name for interface in problem.network.monitored.interfaces]
        base_mva = problem.network.base_mva
        validation = _with_exceptions(validation, result, branches, interfaces, base_mva)
        factor = _load_factor(result)
    except (KeyError, TypeError, ValueError) as error:
        problem.refuse("plan", f"what it says of its security is damaged ({error})")
    if factor is None:
        return validation
    if problem.options.load_scale != result["options"].get("load_scale", 1.0):
        return replace(validation, for_loadability=True)
    return replace(validation, for_loadability=False, load_factor=factor)


def declared(result: Json, validation: Validation, judged: Collection[str]) -> Declared:
    """The plan's exceptions, as far as they bore on this validation."""
    used = validation.left_out | (validation.allowances.keys() & set(judged))
    if not used:
        return {"insecure": [], "insecure_skipped": False, "overloads": []}
    skipped = [pair for pair in _skipped(result) if pair["state"] in used]
    return {
        "insecure": skipped,
        "insecure_skipped": bool(skipped),
        "overloads": [pair for pair in result.get("overloads", []) if pair["state"] in used],
    }


def _skipped(result: Json) -> list[ExcessRecord]:
    return list(result["insecure"]) if result.get("insecure_skipped") else []


def _with_exceptions(
    validation: Validation, result: Json, branches: int, interfaces: Sequence[str], base_mva: float
) -> Validation:
    """As in the study: an outage that breaks another limit than a branch's is left out whole."""
    allowances = defaultdict[str, list[Allowance]](list)
    left_out = set[str]()
    pairs = [(pair, inf) for pair in _skipped(result)]
    pairs += [(pair, float(pair["excess_mw"]) / base_mva) for pair in result.get("overloads", [])]
    for pair, amount in pairs:
        if pair["kind"] in BRANCH_LIMITS:
            row = pair["branch"] or 0
            if not (1 <= row <= branches and amount >= 0):
                raise ValueError(f"branch {row} in state {pair['state']}")
            allowances[pair["state"]].append(Allowance(pair["kind"], row - 1, amount))
        elif pair["kind"] == "interface":
            if pair["interface"] in interfaces:
                at = interfaces.index(pair["interface"])
                allowances[pair["state"]].append(Allowance("interface", at, amount))
        elif pair["outage"] or pair["generator_outage"]:
            left_out.add(pair["state"])
    return replace(validation, allowances=dict(allowances), left_out=frozenset(left_out))


def _load_factor(result: Json) -> float | None:
    """The one dispatch of a loadability belongs to that load. A validation passes it on."""
    factors = [state.get("loadability") for state in result["states"]]
    factor = next((f for f in factors if f is not None), result.get("load_factor", 1.0))
    if not 0 <= factor < inf:
        raise ValueError(f"loadability {factor}")
    return None if factor == 1 else float(factor)
