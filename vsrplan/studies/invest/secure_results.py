"""A secure investment plan as a result."""

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.devices import Controls
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.methods.dc_record import dc_state_record, with_controls
from vsrplan.methods.secure.interface import SecureAnswer, SecureChoice
from vsrplan.methods.secure.record import generation_cost, moved_mw, security_record
from vsrplan.methods.secure.study import charge
from vsrplan.records.invest import ComparedOperation, InvestState
from vsrplan.records.secure import SecureInvestRecord, SecurityRecord
from vsrplan.run.context import Context
from vsrplan.solve.program import Status
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import CheckedPlan, Progress
from vsrplan.studies.invest.results import invest_record
from vsrplan.studies.invest.secure import SecureInvestment, SecureYear, shed


def secure_invest_record(
    investment: Investment,
    context: Context,
    study: SecureInvestment,
    chosen: SecureChoice,
    method: str,
) -> SecureInvestRecord:
    site, year = study.best_year(chosen, context)
    progress = Progress(bound=chosen.choice.bound, history=list(chosen.history))
    savings: dict[int, float] = {}
    status: Status = "failed" if chosen.choice.status == "locally_optimal" else chosen.choice.status
    if year is not None:
        progress.best = _plan(investment, study, year, site)
        _compare(investment, context, study, progress)
        savings = _savings(investment, context, study, year, site)
        proven = chosen.choice.status_at(
            progress.total, study.target(progress.total, progress.bound)
        )
        status = "optimal" if proven == "optimal" else "feasible" if status == "optimal" else status
    elif chosen.choice.sites is not None:
        status = "time_limit" if context.deadline.passed else "failed"
    record = invest_record(investment, context, progress, method, status, savings)
    record["candidates"] = (np.unique(chosen.candidates.branch) + 1).tolist()
    if status == "infeasible":
        record["message"] = _why_infeasible(any(study.insecure))
    answers = year.answers if year else [SecureAnswer(status)] * len(study.levels)
    devices = investment.devices_with(site)
    for level, answer in zip(study.levels, answers, strict=True):
        record["states"] += [_state(level, answer, o, devices) for o in answer.points if o]
    return {**record, **_security(investment, study, answers)}


def _why_infeasible(insecure: bool) -> str:
    if insecure:
        return "No choice of devices is secure: `insecure` lists the limits at the least excess."
    return "The units cannot balance the load of a base state."


def _plan(
    investment: Investment, study: SecureInvestment, year: SecureYear, site: Floats
) -> CheckedPlan:
    pairs = list(zip(study.levels, year.answers, strict=True))
    overloads = sum(
        investment.worth(level.base.state) * charge(investment.problem, answer)
        for level, answer in pairs
    )
    return CheckedPlan(
        total=year.operating_cost + float(investment.annual_costs @ site),
        site=site,
        states=[_state(level, answer, INTACT, year.devices) for level, answer in pairs],
        overload_cost=overloads if investment.problem.options.overload_cost else None,
    )


def _compare(
    investment: Investment, context: Context, study: SecureInvestment, progress: Progress
) -> None:
    def plan_with(devices: Controls) -> CheckedPlan | None:
        year = study.operate(devices, context.deadline.share(0.5))
        nothing = np.zeros(len(investment.candidates))
        return None if year is None else _plan(investment, study, year, nothing)

    assert progress.best is not None
    bought = progress.best.site.any()
    progress.installed = plan_with(investment.installed) if bought else progress.best
    if len(investment.installed):
        progress.bare = plan_with(Controls.none())
    if context.deadline.passed and not (progress.bare or progress.installed):
        context.warn("no cost without the devices is given: time ran out")


def _savings(
    investment: Investment,
    context: Context,
    study: SecureInvestment,
    year: SecureYear,
    site: Floats,
) -> dict[int, float]:
    """By its first module: what operation costs more without that site alone."""
    savings = {}
    for k, modules in investment.bought(site).items():
        devices = investment.devices_with(np.where(modules, 0.0, site))
        without = study.operate(devices, context.deadline)
        if without is not None and not context.deadline.passed:
            savings[k] = max(without.operating_cost - year.operating_cost, 0.0)
    return savings


def _state(level: Security, answer: SecureAnswer, outage: Outage, devices: Controls) -> InvestState:
    point = answer.points[outage]
    assert isinstance(point, DcPoint)
    c = point.circuit
    dropped = shed(level, answer) * c.live
    buses = np.flatnonzero(dropped)
    curtailed = [
        max(available - point.p[unit] * c.base_mva, 0.0)
        for unit, available in c.state.scenario.available_mw
        if c.running[unit]
    ]
    not_compared_yet: ComparedOperation = {}
    return {
        **not_compared_yet,
        **dc_state_record(with_controls(point, devices), dropped[buses], buses, devices.branch),
        # The answer has been checked, and the only limits that it passes are paid for.
        "status": "feasible",
        "hours": 0.0 if outage else c.state.weight,
        "cost": generation_cost(point),
        "redispatch_mw": moved_mw(answer.points[INTACT], point),
        "curtailed_mw": sum(curtailed),
    }


def _security(
    investment: Investment, study: SecureInvestment, answers: list[SecureAnswer]
) -> SecurityRecord:
    first, *others = (
        security_record(investment.problem, level, answer, insecure)
        for level, answer, insecure in zip(study.levels, answers, study.insecure, strict=True)
    )
    for other in others:
        first["insecure"] += other["insecure"]
        first["overloads"] += other["overloads"]
        first["device_moves"] += other["device_moves"]
        first["hardest_states"] += other["hardest_states"]
        first["binding"] += other["binding"]
        first["insecure_skipped"] |= other["insecure_skipped"]
    return first
