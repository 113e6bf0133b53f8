"""Which N sites serve the base case and the contingencies together?"""

from dataclasses import replace

from vsrplan.errors import listing
from vsrplan.methods.comparison import comparison_row, in_turn, problems_by_kind
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.records.allocate import AllocateRecord
from vsrplan.records.common import ComparisonRecord
from vsrplan.records.secure import SecureRecord
from vsrplan.run.context import Context
from vsrplan.studies.allocate.pricing import is_priced, price
from vsrplan.studies.allocate.request import Request, read_request
from vsrplan.studies.allocate.secure import allocate_secure
from vsrplan.studies.allocate.weighted import allocate_weighted


def run(problem: Problem, context: Context) -> AllocateRecord | SecureRecord:
    request = read_request(problem, context)
    # A study file may say `compare` for the sake of `expand`, where it needs no second kind.
    by_kind = (
        problems_by_kind(problem, "compare" in problem.overridden)
        if problem.options.compare
        else {}
    )
    if not by_kind:
        return _allocate(problem, context, request)
    others = {kind: own for kind, own in by_kind.items() if own is not problem}
    for own in others.values():
        devices.candidates(own)  # refuses a wrong size before any work
    record = _allocate(problem, context.share(1 / (len(others) + 1)), request)
    one_count = replace(request, counts=[request.count])
    records = {
        kind: _allocate(own, share, one_count) for kind, own, share in in_turn(others, context)
    }
    record["comparison"] = [_row(kind, records.get(kind, record), request) for kind in by_kind]
    if any("cost_unit" in other for other in records.values()):
        record["cost_unit"] = problem.options.cost_unit
    left_out = {kind: records.get(kind, record)["infeasible_states"] for kind in by_kind}
    if len(set(map(frozenset, left_out.values()))) > 1:
        each = "; ".join(f"{kind}: {listing(names) or 'none'}" for kind, names in left_out.items())
        context.warn(
            f"the kinds' objectives cannot be compared, as they leave out different states ({each})"
        )
    return record


def _allocate(
    problem: Problem, context: Context, request: Request
) -> AllocateRecord | SecureRecord:
    allocate = allocate_secure if problem.options.secure else allocate_weighted
    record = allocate(problem, context, request)
    if is_priced(problem) and record["objective"] is not None:
        record["cost_unit"] = problem.options.cost_unit
        record["capital_cost"] = price(problem, context, record["new_devices"])
    return record


def _row(kind: str, record: AllocateRecord | SecureRecord, request: Request) -> ComparisonRecord:
    """The gain is that of the new devices, so over the installed ones if there are any."""
    objective = record["objective"]
    before = record.get("installed_objective", record["baseline_objective"])
    gain = None
    if objective is not None and before is not None:
        gain = request.aim.goal.sign * (before - objective) + 0.0
    new = [] if objective is None else record["new_devices"]
    return comparison_row(kind, record["status"], objective, gain, new, record.get("capital_cost"))
