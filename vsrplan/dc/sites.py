"""Candidates as columns of a program."""

import numpy as np
from numpy.typing import ArrayLike

from vsrplan.arrays import Ints, Mask
from vsrplan.grid.devices import Controls
from vsrplan.grid.site_rules import SiteRules
from vsrplan.solve.program import Program


def site_columns(program: Program, rules: SiteRules, costs: ArrayLike = 0.0) -> Ints:
    """One binary for each module, within the rules."""
    candidates = rules.candidates
    site = program.variables(np.zeros(len(candidates)), 1.0, costs, integer=True)
    keep_rules(program, rules, site)
    _name_totals(program, "site", candidates, site, candidates.module_number == 0)
    if candidates.module_number.any():
        _name_totals(program, "modules", candidates, site, np.ones(len(site), dtype=bool))
    return site


def _name_totals(
    program: Program, name: str, candidates: Controls, site: Ints, counted: Mask
) -> None:
    """For a caller's constraints: by branch, how many of the counted rows are built."""
    branch = candidates.branch[counted]
    site = site[counted]
    branches, first, rows = np.unique(branch, return_index=True, return_counts=True)
    total = site[first]
    for at in np.flatnonzero(rows > 1).tolist():
        total[at] = program.variables(0.0, float(rows[at]))[0]
        columns = np.append(site[branch == branches[at]], total[at])
        program.dense_rows(columns, np.append(np.ones(rows[at]), -1.0), 0.0, 0.0)
    program.name(name, (branches + 1).tolist(), total)


def keep_rules(program: Program, rules: SiteRules, site: Ints) -> None:
    matrix, most = rules.rows()
    limited = np.flatnonzero(np.isfinite(most))
    if len(site) and len(limited):
        program.dense_rows(site, matrix[limited], upper=most[limited])


def merged_sites(program: Program, controls: Controls, site: Ints) -> tuple[Controls, Ints]:
    """The modules of a site as one control, with a column for the share of them that is there."""
    merged = controls.merged()
    if len(merged) == len(controls):
        return controls, site
    group = controls.site_number
    share = site[np.unique(group, return_index=True)[1]]
    for at in np.flatnonzero((np.bincount(group) > 1) & (share >= 0)).tolist():
        rows = np.flatnonzero(group == at)
        share[at] = program.variables(0.0, 1.0)[0]
        weights = controls.modules[rows] / merged.modules[at]
        program.dense_rows(np.append(site[rows], share[at]), np.append(weights, -1.0), 0.0, 0.0)
    return merged, share
