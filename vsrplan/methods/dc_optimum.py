"""RENAMED: see the imports."""

from vsrplan.methods.dc_record import dc_state_record
from vsrplan.methods.one_state.dc import solve_dc
from vsrplan.methods.solvers import milp_solver

__all__ = ["dc_state_record", "milp_solver", "solve_dc"]
