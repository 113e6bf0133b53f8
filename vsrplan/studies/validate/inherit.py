"""A plan is judged in the study it was made for, as far as nothing else is said."""

from dataclasses import replace

import numpy as np

from vsrplan.commands import COMMANDS
from vsrplan.errors import listing
from vsrplan.io.options import Options
from vsrplan.io.schema import parse
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Json
from vsrplan.run.context import Context

_OF_SITES = ("range", "range_unit", "device", "voltage_kv", "modules", "shift_range")
_OWN = {"time_limit", "jobs", "scheduler", "checkpoint", "sites", *_OF_SITES}
_OF_A_VALIDATION = {"plan", "flows_only", "margins", "save_points"}
_DECIMALS = 12  # of a rating factor: beyond them is the rounding of a division


def inherit_options(problem: Problem, context: Context, result: Json) -> Problem:
    command = COMMANDS["validate"]
    keys = {*command.flags, *command.more} - _OWN - _OF_A_VALIDATION
    stored = {key: value for key, value in result.get("options", {}).items() if key in keys}
    if result and "rating_factor" not in stored:
        stored |= _lost_rating_table(problem, result)
    if result.get("command") == "transfer":
        stored["secure"] = True
    recorded = parse(Options, stored, {}, "the plan's options")
    own = problem.options.model_fields_set
    changed = [
        key
        for key in sorted(own & recorded.model_fields_set - problem.overridden)
        if getattr(problem.options, key) != getattr(recorded, key)
    ]
    if changed:
        context.warn(f"the plan was made with another {listing(changed)} than the study file gives")
    inherited = {key: getattr(recorded, key) for key in recorded.model_fields_set - own}
    return replace(problem, options=problem.options.model_copy(update=inherited))


def first_release_options(problem: Problem, result: Json) -> Options:
    """vsrplan 0.1.0 recovered no rating table, and inherited a validation's own options too."""
    options = problem.options
    keys = _OF_A_VALIDATION - {"plan"} - options.model_fields_set
    then = {key: value for key, value in result.get("options", {}).items() if key in keys}
    if result and _lost_rating_table(problem, result) == {"rating_factor": options.rating_factor}:
        then["rating_factor"] = Options().rating_factor
    parsed = parse(Options, then, {}, "the plan's options")
    return options.model_copy(update={key: getattr(parsed, key) for key in then})


def _lost_rating_table(problem: Problem, result: Json) -> Json:
    """Results of vsrplan 0.1.0 lack a `rating_factor` table, but hold the ratings that it gave."""
    branches = problem.network.branches
    options = result["options"]
    try:
        used = np.array([row["rating_mva"] for row in result["branches"]], dtype=float)
        name = result.get("state", "base")
        after_outage = name.endswith(" out")
        column = (after_outage and options.get("emergency_rating")) or options.get("rating", "A")
        rating = getattr(branches, f"rate_{column.lower()}")
        rating = np.where(np.isinf(rating), branches.rate_a, rating)
        scale = options.get("emergency_factor", 1.0) if after_outage else 1.0
        factor = used[: len(branches)] / (rating * scale)
    except (KeyError, TypeError, ValueError, AttributeError):  # no tables, so nothing to go by
        return {}
    kv = problem.network.buses.base_kv[[branches.from_bus, branches.to_bus]].min(axis=0)
    scaled = np.isfinite(factor) & ~np.isclose(factor, 1.0)
    table = dict(zip(kv[scaled].tolist(), factor[scaled].round(_DECIMALS).tolist(), strict=True))
    return {"rating_factor": table} if table else {}
