"""A user's program for `mypy --strict`, which also fails if a line marked wrong is accepted."""

from pathlib import Path
from typing import assert_type

import vsrplan as vp

sites: list[int] = vp.allocate("corridor", count=2).sites
plan = vp.allocate(Path("study.toml"), model="ac", outages=[2, "gen:5"], range=(0, 0.2), ramp=None)
assert_type(plan.sites, list[int])
assert_type(plan.objective, float | None)
assert_type(vp.validate(vp.read_case("corridor"), plan=plan).passed, bool)
assert_type(vp.report(plan, out="plan.html").files, list[str])
assert_type(vp.Operator("corridor", sites=[4]).solve(load_mw={9: 40.0}).sites, list[int])
print(plan.states.head(), plan.ok)
saved = vp.read_result("plan.json")
if isinstance(saved, vp.ExpandResult):
    assert_type(saved.total_cost, float | None)

vp.alocate("corridor")  # type: ignore[attr-defined]
vp.allocate("corridor", cuont=2)  # type: ignore[call-arg]
vp.allocate("corridor", budget=0.1)  # type: ignore[call-arg]
vp.allocate("corridor", model="acc")  # type: ignore[arg-type]
vp.Operator("corridor", stes=[4])  # type: ignore[call-arg]
print(plan.stes)  # type: ignore[attr-defined]
print(plan.line_cost)  # type: ignore[attr-defined]
names: list[str] = plan.sites  # type: ignore[assignment]
