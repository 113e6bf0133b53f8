"""`--compare`: the same study, once for each kind of device."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vsrplan.controls import series_kind
from vsrplan.controls.kind import SeriesKind
from vsrplan.controls.registry import KINDS
from vsrplan.grid.devices import REACTOR
from vsrplan.io.entries import DeviceEntry
from vsrplan.problem.economics import PRICE_KEYS
from vsrplan.problem.problem import Problem
from vsrplan.records.common import ComparisonRecord, SiteRecord, Status
from vsrplan.run.context import Context, Warnings

# The keys of an entry, by the option that they stand in for. Others have the option's own name.
_ENTRY_KEYS = {"range": ("low", "high")}


def problems_by_kind(problem: Problem, required: bool = True) -> dict[str, Problem]:
    """For each kind that has a size, if two have. One that is the study itself is `problem`."""
    kinds = [kind for kind in KINDS.values() if isinstance(kind, SeriesKind)]
    found = {kind.name: _with_only(problem, kind, kinds) for kind in kinds}
    problems = {name: own for name, own in found.items() if own is not None}
    if len(problems) < 2 and required:
        sizes = " or ".join(kind.size_option for kind in kinds if kind.name not in problems)
        problem.refuse("compare", f"only one kind of device has a size; give {sizes}")
    return problems if len(problems) > 1 else {}


def in_turn(
    problems: dict[str, Problem], context: Context
) -> Iterator[tuple[str, Problem, Context]]:
    """Each with its share of the time. Its new warnings are passed on under its kind's name."""
    if any(own.options.device_cost is not None for own in problems.values()):
        context.warn(
            "device_cost is one price for a device or module of every kind that is compared; "
            "give each kind its own in the entries of a study file"
        )
    for done, (name, own) in enumerate(problems.items()):
        share = context.share(1 / (len(problems) - done)).with_empty_cache()
        apart = replace(share, warnings=Warnings(logged=False), checkpoint=None)
        yield name, own, apart
        known = context.warnings.messages
        new = [message for message in apart.warnings.messages if message not in known]
        context.warn(*(f"in the comparison, kind {name}: {message}" for message in new))


def comparison_row(
    kind: str,
    status: Status,
    objective: float | None,
    gain: float | None,
    new_devices: Sequence[SiteRecord],
    capital_cost: float | None,
) -> ComparisonRecord:
    """`gain` is positive for an improvement."""
    sizes = dict.fromkeys(_size(series_kind(kind), site) for site in new_devices)
    return {
        "kind": kind,
        "status": status,
        "objective": objective,
        "gain": gain,
        "sites": sorted({site["branch"] for site in new_devices}),
        "modules": sum(site.get("modules", 1) for site in new_devices),
        "size": "; ".join(sizes),
        "capital_cost": capital_cost,
    }


def _size(kind: SeriesKind, site: SiteRecord) -> str:
    if "voltage_kv" in site:
        return f"{site['voltage_kv']:.4g} kV a module"
    return f"{site['low']:.4g} to {site['high']:.4g} {kind.change.unit}"


def _with_only(problem: Problem, kind: SeriesKind, kinds: list[SeriesKind]) -> Problem | None:
    """The installed devices stay what they are."""
    options = problem.options
    listed = options.candidates
    entries = None if listed is None else _entries_for(problem, kind, kinds, listed)
    if getattr(options, kind.size_option) is None:
        entries = [entry for entry in entries or [] if getattr(entry, kind.size_option)]
    if entries == [] and (listed or kind.name != REACTOR):
        return None
    named = {entry.kind or options.device for entry in listed or []} or {options.device}
    if named == {kind.name}:
        return problem
    sites = options.sites and [
        entry.model_copy(update={"kind": entry.kind or options.device}) for entry in options.sites
    ]
    changes = {"device": kind.name, "sites": sites, "candidates": entries}
    # The entries are no longer those of the file, place for place.
    origin = {key: at for key, at in problem.origin.items() if not key.startswith("candidates.")}
    return replace(problem, options=options.model_copy(update=changes), origin=origin)


def _entries_for(
    problem: Problem, kind: SeriesKind, kinds: list[SeriesKind], listed: Sequence[DeviceEntry]
) -> list[DeviceEntry]:
    """Those that name this kind or none. If all name others, their branches, unless unpriced."""
    named = [entry for entry in listed if entry.kind == kind.name]
    taken = {entry.branch for entry in named}
    foreign = [other.size_option for other in kinds if other.size_option != kind.size_option]
    cleared = dict.fromkeys(key for size in foreign for key in _ENTRY_KEYS.get(size, (size,)))
    if not kind.modular:
        cleared["modules"] = None
    open_to_all = [entry for entry in listed if entry.kind is None and entry.branch not in taken]
    if entries := named + [entry.model_copy(update=cleared) for entry in open_to_all]:
        return entries
    study_price = any(getattr(problem.options, key) is not None for key in PRICE_KEYS)
    if not study_price and any(entry.cost is not None for entry in listed):
        return []
    return [DeviceEntry(branch=name) for name in dict.fromkeys(entry.branch for entry in listed)]
