"""Warnings for what changes pandapower's answer and is not modelled."""

import numpy as np

from vsrplan.io.from_pandapower.source import CONVERSION_OPTIONS, Source, flags, numbers

_TABLES = (
    *("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("line_dc", "load_dc", "source_dc"),
)
_HOW_IT_SOLVES = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "recycle", "use_umfpack", "permc_spec", "mode", "ac"),
)


def note_left_out(source: Source) -> None:
    net = source.net
    for kind, table in source.tables(*_TABLES):
        source.note(flags(table, "in_service", True), kind, "not modelled, and left out")
    for kind, table in source.tables("asymmetric_load", "asymmetric_sgen"):
        source.note(source.running(table), kind, "taken as balanced, with the sum of its phases")
    for kind, table in source.tables("gen", "sgen"):
        curved = source.running(table) & flags(table, "reactive_capability_curve")
        source.note(curved, kind, "min_q_mvar and max_q_mvar stand for its capability curve")
    store = net.storage
    dispatched = source.running(store) & flags(store, "controllable")
    source.note(dispatched, "storage", "its energy is not limited")
    switch = net.switch
    fused = np.asarray(switch.et == "b") & flags(switch, "closed")
    fused &= numbers(switch, "z_ohm", 0.0) <= 0
    source.note(fused, "switch", "the buses that it joins are one, with the lowest index")
    is_branch = np.asarray(net._impedance_bb_switches, dtype=bool)
    rated = flags(switch, "closed") & ~is_branch & np.isfinite(numbers(switch, "in_ka"))
    source.note(rated, "switch", "in_ka is not a limit")
    chosen = net.get("user_pf_options", {})
    if other := sorted(chosen.keys() - {*CONVERSION_OPTIONS, *_HOW_IT_SOLVES}):
        source.notes.append(f"user_pf_options that are not followed: {', '.join(other)}")
