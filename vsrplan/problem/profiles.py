"""A study's profiles, read and laid on its network."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, mask
from vsrplan.errors import InputError, listing, suggestion
from vsrplan.grid.naming import find_branch, find_bus, find_unit
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.profiles import Profiles
from vsrplan.io.options import PROFILE_KEYS
from vsrplan.io.profiles.reading import read_profile
from vsrplan.io.profiles.table import Table, cell_place
from vsrplan.io.profiles.times import time_labels
from vsrplan.problem.problem import Problem
from vsrplan.problem.year import scalable_load_mw
from vsrplan.run.context import Context

_LOAD = re.compile(r"(area|bus)?[\s:_]*(\d{1,18})(?:\.0)?", re.IGNORECASE)
_LEAST_LOAD_MW = 1e-9  # loads that cancel leave a rounding error, which cannot be scaled

Target = tuple[str, int]  # "area" and its number, or "bus", "unit" or "branch" and its position


@dataclass(frozen=True, eq=False)
class _Column:
    place: str
    target: Target
    values: Floats


def has_profiles(problem: Problem) -> bool:
    return any(getattr(problem.options, key) is not None for key in PROFILE_KEYS)


def read_profiles(problem: Problem, context: Context) -> Profiles:
    network = problem.network
    if not has_profiles(problem):
        raise InputError("give a --load-profile, a --generation-profile or a --rating-profile")
    tables: list[Table] = []
    loads = _read(problem, "load_profile", partial(_find_load, network), tables)
    units = _read(problem, "generation_profile", _finder(network, "unit"), tables)
    ratings = _read(problem, "rating_profile", _finder(network, "branch"), tables)
    labels = _common_labels(tables)
    count = len(tables[0].lines)
    first, last = problem.options.hours or (1, count)
    if last > count:
        problem.refuse("hours", f"{first}:{last} runs past the {count} hours of {tables[0].place}")
    hours = slice(first - 1, last)

    def values(columns: list[_Column]) -> Floats:
        table = np.empty((last - first + 1, len(columns)))
        for at, column in enumerate(columns):
            table[:, at] = column.values[hours]
        return table

    with problem.reading("load_profile"):
        shares = _load_shares(network, loads, context)
    return Profiles(
        number=np.arange(first, last + 1),
        labels=labels[hours],
        load_shares=shares,
        load_mw=values(loads),
        units=_positions(units),
        available_mw=values(units),
        branches=_positions(ratings),
        rating_mw=values(ratings),
    )


def profile_digest(profiles: Profiles) -> str:
    """Of the hours and the numbers, whatever files they came from."""
    shares = profiles.load_shares
    parts = (
        *(profiles.number, shares.indptr, shares.indices, shares.data, profiles.load_mw),
        *(profiles.units, profiles.available_mw, profiles.branches, profiles.rating_mw),
    )
    digest = hashlib.sha256("\n".join(profiles.labels).encode())
    for part in parts:
        digest.update(str(part.shape).encode())
        digest.update(np.ascontiguousarray(part, dtype="<f8").tobytes())
    return digest.hexdigest()


def _read(
    problem: Problem, key: str, find: Callable[[str], Target], tables: list[Table]
) -> list[_Column]:
    """The option's columns. Its tables are added to `tables`."""

    def known(name: str) -> bool:
        try:
            find(name)
        except InputError:
            return False
        return True

    given = getattr(problem.options, key) or []
    plan = problem.options.plan
    folders = [Path(), *([Path(plan).parent] if isinstance(plan, str | os.PathLike) else [])]
    columns: dict[Target, _Column] = {}
    with problem.reading(key):
        for entry in given if isinstance(given, list) else [given]:
            table = read_profile(entry, key, known, folders)
            tables.append(table)
            for name, values in zip(table.names, table.values.T, strict=True):
                place = cell_place(table.place, table.header_line, name)
                try:
                    target = find(name)
                except InputError as error:
                    raise InputError(f"{place}: {error}") from None
                if target in columns:
                    raise InputError(
                        f"{place}: this {target[0]} has a column already ({columns[target].place})"
                    )
                if key == "rating_profile" and not values.all():
                    raise InputError(
                        f"{cell_place(table.place, table.lines[values.argmin()], name)}: "
                        "a rating must be above 0; for no limit, write a large one"
                    )
                columns[target] = _Column(place, target, values)
    return list(columns.values())


def _find_load(network: Network, name: str) -> Target:
    parts = _LOAD.fullmatch(name)
    if not parts:
        raise InputError("unknown column: give an area's number, or bus:N")
    number = int(parts[2])
    if (parts[1] or "").lower() == "bus":
        return "bus", find_bus(network, number)
    if number not in network.buses.area:
        known = listing(np.unique(network.buses.area))
        raise InputError(f"{network.name} has no area {number}; there are {known}")
    return "area", number


def _finder(network: Network, kind: str) -> Callable[[str], Target]:
    """By the name that the case gives, or as any other option takes a unit or a branch."""
    label, find = ("gen_name", find_unit) if kind == "unit" else ("branch_name", find_branch)
    names = network.labels.get(label, ())
    rows = defaultdict[str, list[int]](list)
    for row, name in enumerate(names):
        rows[name.strip().casefold()].append(row)

    def target(name: str) -> Target:
        alike = rows.get(name.casefold(), []) if name else []
        found = {row for row in alike if names[row].strip() == name} or set(alike)
        try:
            found.add(find(network, name))
        except ValueError as error:
            if not found:
                cause = str(error)
                if names and not name.isdecimal():
                    cause += f", or its name{suggestion(name, names)}"
                raise InputError(cause) from None
        if len(found) > 1:
            choices = listing(row + 1 for row in sorted(found))
            raise InputError(f"it could be any of the rows {choices} of {network.name}")
        return kind, found.pop()

    return target


def _positions(columns: list[_Column]) -> Ints:
    return np.array([column.target[1] for column in columns], dtype=np.int64)


def _load_shares(network: Network, columns: list[_Column], context: Context) -> sparse.csr_array:
    buses = network.buses
    isolated = buses.kind == ISOLATED
    own = [column.target[1] for column in columns if column.target[0] == "bus"]
    load = np.where(mask(len(buses), own) | isolated, 0.0, scalable_load_mw(network))
    shares = sparse.lil_array((len(columns), len(buses)))
    left = load != 0
    for at, column in enumerate(columns):
        kind, which = column.target
        if kind == "bus":
            if isolated[which]:
                raise InputError(f"{column.place}: the bus is out of service")
            shares[at, which] = 1.0
            continue
        members = np.flatnonzero((buses.area == which) & (load != 0))
        total = load[members].sum()
        if total < _LEAST_LOAD_MW:
            raise InputError(
                f"{column.place}: area {which} has no load to scale; give its buses as bus:N"
            )
        shares[at, members] = load[members] / total
        left[members] = False
    if columns and left.any():
        context.warn(
            f"the load profile has no column for area {listing(np.unique(buses.area[left]))}: "
            f"{load[left].sum():,.0f} MW there stay as in the case in every hour"
        )
    return sparse.csr_array(shares.T)


def _common_labels(tables: list[Table]) -> tuple[str, ...]:
    """All files must hold the same hours. Their labels are those of the first with times."""
    timed = [(table, table.times) for table in tables if table.times is not None]
    for table, times in timed[1:]:
        model, wanted = timed[0]
        ours, theirs = (times.local, wanted.local)
        zone = ""
        if times.utc is not None and wanted.utc is not None:
            ours, theirs = (times.utc, wanted.utc)
            zone = " UTC"
        shared = min(len(ours), len(theirs))
        if (differing := np.flatnonzero(ours[:shared] != theirs[:shared])).size:
            row = differing[0]
            here, there = time_labels(np.array([ours[row], theirs[row]]))
            raise InputError(
                f"{cell_place(table.place, table.lines[row], times.column)}: the hour starts at "
                f"{here}{zone}, but at {there}{zone} in {model.place}, line {model.lines[row]}"
            )
    short = min(tables, key=lambda table: len(table.lines))
    long = max(tables, key=lambda table: len(table.lines))
    if len(short.lines) < len(long.lines):
        raise InputError(
            f"{cell_place(short.place, short.lines[-1], short.names[0])}: it ends after "
            f"{len(short.lines)} hours, but {long.place} has {len(long.lines)}"
        )
    return time_labels(timed[0][1].local) if timed else ()
