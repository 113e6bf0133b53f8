"""Whole modules and rival kinds, for the local searches among sites in AC."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vsrplan.ac.point import Point
from vsrplan.ac.series import injection_limits, voltage_limits
from vsrplan.grid.devices import Controls
from vsrplan.grid.site_rules import SiteRules
from vsrplan.methods.one_state.interface import Offer
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Search, Sites, Trial

WITHIN_MODULES = 1e-7  # per unit of voltage: Ipopt's slack at a limit, which needs no more modules


def needed(offer: Offer, points: Iterable[Point]) -> Controls:
    """The candidates that these points use, with no more modules than their voltages take."""
    candidates = offer.candidates
    k = candidates.branch
    later = candidates.module_number > 0
    earlier = candidates.module_number * np.where(later, voltage_limits(candidates), 0.0)
    used = np.zeros(len(candidates), dtype=bool)
    for point in points:
        installed = injection_limits(offer.installed, len(point.setting))[k]
        there = earlier + np.where(np.isfinite(installed), installed, 0.0)
        beyond = (there == 0) | (point.injected[k] > there + WITHIN_MODULES)
        held = set(_sites(point.circuit.controls))
        of_its_kind = np.array([site in held for site in _sites(candidates)], dtype=bool)
        used |= of_its_kind & beyond & (point.values(candidates) != 0) & point.circuit.closed[k]
    return candidates.take(used)


def has_rivals(candidates: Controls) -> bool:
    """Some branch offers several kinds, so an optimum with all the candidates cannot be built."""
    return len(set(_sites(candidates))) > len(np.unique(candidates.branch))


def _sites(controls: Controls) -> list[tuple[int, str]]:
    return list(zip(controls.place.tolist(), controls.kind.tolist(), strict=True))


def try_whole_sites(
    search: Search, rules: SiteRules, deadline: Deadline, width: int, tolerance: float
) -> None:
    """Add trials with every module of their sites.

    Module by module, a search could never trade one full site for another.
    """
    candidates = rules.candidates
    if not candidates.module_number.any():
        return
    first = candidates.key[candidates.module_number == 0].tolist()
    modules = {
        key: frozenset(candidates.key[candidates.site_number == site].tolist())
        for site, key in enumerate(first)
    }

    def in_full(sites: Sites) -> Sites:
        return frozenset[int]().union(*(modules[key] for key in sites))

    def evaluate(sites: Sites) -> Trial:
        search.value(in_full(sites))
        trial = search.trials[in_full(sites)]
        gains = {key: sum(trial.promise.get(k, 0.0) for k in modules[key]) for key in first}
        return replace(trial, promise=gains)

    whole = Search(evaluate, deadline, width, tolerance, lambda s: rules.permits(in_full(s)))
    whole.run(rules.most)


def try_every_set(search: Search, rules: SiteRules) -> bool:
    """Try every set to which nothing can be added, if they are few. False if some are left."""
    keys = rules.candidates.key.tolist()
    alike = len(np.unique(rules.candidates.branch)) == len(keys)  # then all those are as long
    sizes = [rules.most] if alike else range(rules.most, 0, -1)
    return all(search.exhaust(keys, size) for size in sizes)


def first_permitted(rules: SiteRules, ranked: list[int]) -> Sites:
    """As many of these keys as the rules permit, the earlier ones first."""
    sites = frozenset[int]()
    while len(sites) < rules.most:
        more = (sites | {key} for key in ranked if key not in sites)
        found = next(filter(rules.permits, more), None)
        if found is None:
            break
        sites = found
    return sites
