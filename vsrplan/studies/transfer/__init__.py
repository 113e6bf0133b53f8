"""How much more can move from one place to another, with every outage respected?"""

from dataclasses import replace

from vsrplan.dc.flow import balanced
from vsrplan.dc.transfer.states import TransferStates
from vsrplan.grid.security import Security
from vsrplan.methods.each_state import read_offer
from vsrplan.methods.secure.study import warn_of_outages
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import security_of
from vsrplan.problem.soundness import require_sound_limits
from vsrplan.problem.states import read_states
from vsrplan.problem.transfer import as_secure, hosted_end, read_transfer
from vsrplan.records.common import Model
from vsrplan.records.transfer import TransferRecord
from vsrplan.run.context import Context
from vsrplan.studies.transfer.ac import ac_record
from vsrplan.studies.transfer.dc import dc_record, hosting_record


def run(problem: Problem, context: Context) -> TransferRecord:
    model: Model = problem.choice("model", "dc", "ac")
    problem = as_secure(problem)
    require_sound_limits(problem, context, model)
    solver = milp_solver(problem)
    offer = read_offer(problem)
    each = hosted_end(problem)
    has_devices = len(offer.installed) + len(offer.candidates) > 0
    if has_devices and (each or model == "ac"):
        problem.refuse(
            "sites",
            "devices need two named ends and the DC model; `validate` checks that plan in AC",
        )
    if each and model == "ac":
        problem.refuse("model", "a hosting table is DC; check one bus in AC with bus:N")

    as_given = problem.free_circuit(problem.base)
    security = _balanced_security(problem, context)
    if each:
        return hosting_record(problem, context, security, as_given, each)
    states = TransferStates(security, read_transfer(problem, as_given))
    if model == "ac":
        return ac_record(problem, context, states)
    return dc_record(problem, context, states, offer, solver)


def _balanced_security(problem: Problem, context: Context) -> Security:
    """The reference bus takes the case's imbalance."""
    security = security_of(problem, problem.base, read_states(problem, context).outages, free=True)
    warn_of_outages(security, context)
    intact = replace(security.intact, p=balanced(security.intact))
    return security.operated(intact, security.emergency, security.energised)
