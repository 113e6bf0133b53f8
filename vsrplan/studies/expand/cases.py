"""An expansion plan as MATPOWER cases."""

from pathlib import Path

from vsrplan.io.case import write_case
from vsrplan.io.files import require_writable
from vsrplan.methods.planned import as_case, planned_circuit
from vsrplan.problem.conditions import conditions
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.studies.expand.ac_check import AcPlan
from vsrplan.studies.expand.problem import most_loaded
from vsrplan.studies.expand.security import CheckedPlan


def require_case_name(problem: Problem, path: Path) -> None:
    if path.suffix != ".m":
        problem.refuse("save_case", "give a name that ends in .m")
    require_writable(path)


def save_cases(
    problem: Problem, context: Context, best: CheckedPlan | AcPlan, path: Path
) -> list[str]:
    """Each stage's grid, at the load, dispatch and settings of its most loaded base state."""
    bases = conditions(problem)
    by_name = {state["name"]: state for state in best.states}
    saved = []
    for stage in sorted({state.stage for state in bases}):
        peak = most_loaded(state for state in bases if state.stage == stage)
        circuit, setting = planned_circuit(problem, context, best.plan, peak, by_name[peak.name])
        target = path.with_stem(f"{path.stem}_stage{stage}") if stage else path
        write_case(as_case(circuit, setting), target)
        saved.append(str(target))
    return saved
