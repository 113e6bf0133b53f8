"""The AC branch equations, the Newton power flow and the nonlinear program."""
