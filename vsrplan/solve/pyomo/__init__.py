"""Other solvers, and constraints of the caller's own, through Pyomo. Loaded only on demand."""
