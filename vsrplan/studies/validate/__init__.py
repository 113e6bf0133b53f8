"""Does the plan hold under the AC equations?"""

from dataclasses import replace
from functools import partial
from typing import NotRequired, cast

from vsrplan.grid.network import Network
from vsrplan.grid.switched import not_taken
from vsrplan.io.stored_options import stored_options
from vsrplan.methods.duty import duty
from vsrplan.methods.planned import without
from vsrplan.methods.verdict.judge import PASSING
from vsrplan.methods.verdict.setup import StateToJudge, Validation
from vsrplan.methods.verdict.sweep import judge_all, require_ac_data
from vsrplan.problem.adjusting import adjusted_kinds, warn_of_case
from vsrplan.problem.lists import monitored_record, with_monitored
from vsrplan.problem.plans import PlanInput
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.problem.states import States, outage_of, read_states, takes_all_outages
from vsrplan.records.common import DutyRecord, Json, MonitoredRecord
from vsrplan.records.validate import Coverage, ValidateRecord
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.validate.assess import AssessedState, assess
from vsrplan.studies.validate.coverage import bases_not_judged, outages_not_judged
from vsrplan.studies.validate.given import (
    given_plan,
    planned_operations,
    require_stages,
    validation_of,
    with_installed,
    with_state_names,
    with_transfer,
)
from vsrplan.studies.validate.hours import (
    is_of_a_year,
    problems_by_hour,
    with_states_of_hours,
)
from vsrplan.studies.validate.inherit import inherit_options
from vsrplan.studies.validate.results import validate_record
from vsrplan.studies.validate.resuming import ResumableJudge, open_checkpoint
from vsrplan.studies.validate.secure import held_to_own_rules

_UPGRADED = (
    "the plan was made on vsrplan 0.1.0's reading of this case, which has since been corrected: "
    "it is judged on the same equipment, under today's row numbers, and its own figures may be wrong"
)


class _WithOptions(ValidateRecord):
    options: Json  # with those inherited from the plan, in place of the stamp's
    adjusted: NotRequired[list[str]]  # likewise
    monitored: NotRequired[MonitoredRecord]
    duty: NotRequired[list[DutyRecord]]


def run(problem: Problem, context: Context) -> ValidateRecord:
    given = given_plan(problem)
    if given.saved_as:
        context.warn(_UPGRADED)
    stated = problem.options.model_fields_set
    problem = inherit_options(problem, context, given.result)
    inherited = sorted(problem.options.model_fields_set - stated)
    problem = with_monitored(problem, context)
    if is_of_a_year(given):
        given = with_states_of_hours(problem, given)
    case = problem.network
    if given.expanded is not None:
        problem = with_monitored(replace(problem, network=given.expanded), context)
    problem = with_transfer(problem, given)
    warn_of_case(problem, context)
    adjusted = adjusted_kinds(problem, context, in_ac=True)
    given = with_installed(problem, given)
    network = given.plan.network(problem.network)

    require_sound_limits(problem, context, "ac")
    require_ac_data(context, network)
    _make_folder(problem)
    require_stages(problem, given.plan)

    states = read_states(problem, context, network, new_rows=True)
    given = with_state_names(problem, given, states.outages)
    operations = planned_operations(problem, given)
    validation = held_to_own_rules(problem, given, validation_of(problem, given, case))
    if "outages" not in problem.overridden:
        states = states.with_outages(outage_of(operation) for operation in operations.values())
    unjudged = outages_not_judged(problem, context, network, given.result, states.outages)
    assess_state = partial(assess, _wants_margins(problem, given, validation))
    checkpoint, done = open_checkpoint(problem, given, operations, validation)
    parts = problems_by_hour(problem, given) if is_of_a_year(given) else [(problem, states.bases)]
    judged: list[tuple[StateToJudge, AssessedState]] = []
    for own, bases in parts:
        apart = context if own is problem else context.with_empty_cache()
        with Workers(own, apart) as workers:
            judge = ResumableJudge(workers, assess_state, context.deadline, checkpoint, done)
            judged += judge_all(own, apart, validation, bases, states.outages, operations, judge)
    coverage = Coverage(
        inherited=inherited,
        plan_outages_not_judged=unjudged,
        plan_bases_not_judged=bases_not_judged(
            given.result, {state["name"] for _, state in judged}
        ),
    )
    splitting = _not_taken(problem, network, states)
    found = validate_record(problem, context, given, judged, splitting, coverage)
    record = cast(_WithOptions, {**found, "options": stored_options(problem.options)})
    if duties := _duty(problem, context, found):
        record["duty"] = duties
    if problem.options.monitor:
        record["monitored"] = monitored_record(problem)
    if problem.options.adjust:
        record["adjusted"] = adjusted
    return record


def _duty(problem: Problem, context: Context, found: ValidateRecord) -> list[DutyRecord]:
    """What a device does in a state that does not hold is no part of any answer."""
    states = [
        state if state["verdict"] in PASSING else without(state, "devices", "settings")
        for state in found["states"]
    ]
    return duty({**found, "states": states}, problem.options.least_current, context)


def _not_taken(problem: Problem, network: Network, states: States) -> list[int]:
    """The rows of the branches that "all" leaves out, as their loss splits the grid."""
    if not takes_all_outages(problem):
        return []
    return [k + 1 for k in not_taken(network, states.outages)]


def _wants_margins(problem: Problem, given: PlanInput, validation: Validation) -> bool:
    if problem.options.margins is not None:
        return problem.options.margins
    if problem.options.secure:  # they are those of each state with a dispatch of its own
        return False
    return validation.adjust and (validation.for_loadability or not given.result.get("command"))


def _make_folder(problem: Problem) -> None:
    folder = problem.options.save_points
    if not folder:
        return
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        problem.refuse("save_points", f"{folder}: {error.strerror}")
