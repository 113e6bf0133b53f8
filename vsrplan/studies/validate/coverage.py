"""What the plan's own study covered and this validation does not."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from vsrplan.errors import InputError
from vsrplan.grid.naming import find_branch
from vsrplan.grid.network import Network
from vsrplan.grid.state import Outage
from vsrplan.grid.switched import as_switched
from vsrplan.io.options import Options
from vsrplan.io.schema import parse
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of, read_states
from vsrplan.records.common import Json
from vsrplan.run.context import Context, Warnings

_OF_OUTAGES = ("outages", "secure", "subsystems")


def outages_not_judged(
    problem: Problem, context: Context, network: Network, plan: Json, judged: Collection[Outage]
) -> list[str]:
    """As states' names. Those that the plan only screened count too: nothing has shown they hold."""
    planned = [outage_of(state) for state in plan.get("states", [])]
    try:
        for entry in plan.get("screening", {}).get("ranking", []):
            planned.append(as_switched(network, Outage((find_branch(network, entry["branch"]),))))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        problem.refuse("plan", f"its screening does not fit the case ({error})")
    stored = {key: value for key, value in plan.get("options", {}).items() if key in _OF_OUTAGES}
    if plan.get("command") == "transfer":
        stored["secure"] = True
    then = parse(Options, stored, {}, "the plan's options")
    options = problem.options.model_copy(update={key: getattr(then, key) for key in _OF_OUTAGES})
    if any(getattr(options, key) != getattr(problem.options, key) for key in _OF_OUTAGES):
        # A list that no longer fits the case may be the very reason for giving another.
        with suppress(InputError):
            quiet = Context(context.deadline, Warnings(logged=False))
            planned += read_states(replace(problem, options=options), quiet, network, True).outages
    return [f"{o.name} out" for o in dict.fromkeys(planned) if o and o not in judged]


def bases_not_judged(plan: Json, judged: Collection[str]) -> list[str]:
    """The plan's load levels, stages and scenarios, by the names of their base states."""
    bases = [state["name"] for state in plan.get("states", []) if not outage_of(state)]
    return [name for name in bases if name not in judged]
