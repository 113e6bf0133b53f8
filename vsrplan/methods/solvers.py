"""The MILP solver that a study asks for."""

from vsrplan.problem.problem import Problem
from vsrplan.solve.milp import Solver


def milp_solver(problem: Problem) -> Solver:
    options = problem.options
    if options.solver != "highs":
        from vsrplan.solve.pyomo.model import require_solver  # Pyomo is slow to import

        with problem.reading("solver"):
            require_solver(options.solver)
    return Solver(options.solver, options.gap, options.edit_model)


def require_known_solver(problem: Problem, model: str) -> None:
    """An AC study solves no MILP, so its solver must exist but need not be installed."""
    if model == "ac" and problem.options.solver != "highs":
        from pyomo.environ import SolverFactory  # slow to import

        if problem.options.solver in SolverFactory:
            return
    milp_solver(problem)
