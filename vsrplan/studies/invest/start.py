"""Where a run starts: its candidates, and what a checkpoint knows about them."""

import numpy as np

from vsrplan.methods.siting.shortlist import CHOSEN_CANDIDATES
from vsrplan.problem.economics import PRICE_KEYS
from vsrplan.records.common import Json
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.context import Context
from vsrplan.studies.invest.candidates import shortlist
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import CheckedPlan, Progress


def start(
    full: Investment, context: Context, checkpoint: Checkpoint
) -> tuple[Investment, Progress]:
    """`full` has every candidate that the study allows."""
    data, arrays = checkpoint.load() or ({}, {})
    progress = Progress.read(data, arrays) if data else Progress()
    branches = full.candidates.branch
    # A run that had not got going may have been stopped while it chose its candidates.
    refinements = progress.refinements
    begun = bool(progress.best or refinements.cuts or refinements.feasibility_cuts)
    if begun and _same_problem(full, data):
        return full.with_candidates(np.isin(branches, data.get("candidates", branches))), progress
    kept = np.ones(len(branches), dtype=bool)
    if full.problem.options.candidates is None:
        kept = shortlist(full, context)
    investment = full.with_candidates(kept | np.isin(branches, _in_use(progress.best)))
    if not begun:
        return investment, Progress()
    context.warn(
        "the checkpoint may be for other candidates, prices or screened outages than this run's: "
        "its plans are kept where they fit, and its bound is proven anew"
    )
    installed = _carried_over(investment, progress.installed)
    return investment, Progress(
        best=_carried_over(investment, progress.best),
        installed=installed,
        installed_done=progress.installed_done and installed is not None,
    )


def _same_problem(full: Investment, data: Json) -> bool:
    """Cuts and bounds hold only for the candidates, prices and states they were made for."""
    if "states" in data:
        return bool(data["states"] == full.state_names)
    # A file that does not name them is trusted where the options alone settle them.
    options = full.problem.options
    shortlisted = options.candidates is None and len(full.candidates) > CHOSEN_CANDIDATES
    two_prices = options.device_annual_cost is not None and any(
        getattr(options, key) is not None for key in PRICE_KEYS
    )
    return not shortlisted and not two_prices and options.screen is None


def _in_use(plan: CheckedPlan | None) -> list[int]:
    states = plan.states if plan else []
    return [device["branch"] - 1 for state in states for device in state["devices"]]


def _carried_over(investment: Investment, plan: CheckedPlan | None) -> CheckedPlan | None:
    """The same operation, at this problem's prices."""
    if plan is None or [state["name"] for state in plan.states] != investment.state_names:
        return None
    site = np.isin(investment.candidates.branch, _in_use(plan)).astype(float)
    operating = investment.operating_cost([*investment.bases, *investment.outages], plan.states)
    return CheckedPlan(float(investment.annual_costs @ site + operating), site, plan.states)
