"""The base states of a planning study: stages × load levels × scenarios."""

from dataclasses import replace
from itertools import product

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.errors import InputError, listing, suggestion
from vsrplan.grid.naming import find_unit
from vsrplan.grid.state import Scenario, State
from vsrplan.io.entries import LevelEntry, ScenarioEntry, StageEntry
from vsrplan.problem.problem import Problem

HOURS = 8760.0  # in a year


def conditions(problem: Problem) -> list[State]:
    """Each one's weight is its hours in a year."""
    options = problem.options
    base = problem.base
    stages = list(enumerate(options.stages, 1)) if options.stages else [(0, StageEntry())]
    levels = options.levels or [LevelEntry(load_scale=1.0, hours=HOURS)]
    names = [level.name or f"load {level.load_scale:g}" for level in options.levels or []] or [""]
    _require_distinct(problem, "levels", names)
    scenarios = _chosen_scenarios(problem)
    total = sum(scenario.weight for scenario in scenarios)
    states = []
    named_levels = zip(names, levels, strict=True)
    for (number, stage), (name, level), entry in product(stages, named_levels, scenarios):
        scale = base.load_scale * stage.load_scale * level.load_scale * entry.load_scale
        with problem.reading("scenario"):
            scenario = _scenario(problem, entry, scale)
        hours = level.hours * entry.weight / total
        states.append(
            replace(
                base, load_scale=scale, scenario=scenario, level=name, stage=number, weight=hours
            )
        )
    return states


def _require_distinct(problem: Problem, key: str, names: list[str]) -> None:
    if twice := {name for name in names if names.count(name) > 1}:
        problem.refuse(key, f"two entries are both called {listing(twice)}")


def _chosen_scenarios(problem: Problem) -> list[ScenarioEntry]:
    defined = problem.options.scenario or []
    wanted = problem.options.scenarios
    names = [entry.name for entry in defined]
    _require_distinct(problem, "scenario", names)
    for name in wanted or []:
        if name not in names:
            problem.refuse(
                "scenarios",
                f"the study has no scenario '{name}'{suggestion(name, names)} "
                f"(it has {listing(names) or 'none'})",
            )
    chosen = [entry for entry in defined if not wanted or entry.name in wanted]
    return chosen or [ScenarioEntry(name="")]


def _scenario(problem: Problem, entry: ScenarioEntry, scale: float) -> Scenario:
    """A fixed dispatch is given for the case's own load, and scales with it."""
    network = problem.network

    def by_unit(
        given: list[float] | dict[str, float] | None, factor: Floats
    ) -> tuple[tuple[int, float], ...]:
        if isinstance(given, list):
            if len(given) != len(network.generators):
                raise InputError(
                    f"{entry.name}: {len(given)} values for {len(network.generators)} generators"
                )
            given = {str(row): value for row, value in enumerate(given, 1)}
        by_position = {find_unit(network, row): value for row, value in (given or {}).items()}
        if len(by_position) < len(given or {}):
            raise InputError(f"{entry.name}: a generator is given twice, under two names")
        return tuple((unit, value * float(factor[unit])) for unit, value in by_position.items())

    ones = np.ones(len(network.generators))
    available = by_unit(entry.available_mw, ones)
    available += by_unit(entry.available_share, network.generators.pmax_mw)
    if any(not 0 <= mw < np.inf for _, mw in available):
        raise InputError(f"{entry.name}: an available output must be finite, and not negative")
    return Scenario(entry.name, by_unit(entry.dispatch_mw, scale * ones), available)
