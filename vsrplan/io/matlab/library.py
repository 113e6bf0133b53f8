"""The names, functions and operators a case file may use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vsrplan.arrays import Floats


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: first + at for at, name in enumerate(names.split())}


# What MATPOWER's idx_* functions return, in the order they return it.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _numbered("CT_LABEL CT_PROB CT_TABLE")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | _numbered("CT_ROW CT_COL CT_CHGTYPE", 4)
    | _numbered("CT_REP CT_REL CT_ADD")
    | _numbered("CT_NEWVAL", 7)
    | _numbered("CT_TLOAD CT_TAREALOAD", 7)
    | _numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ")
    | _numbered("CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P", 4)
    | _numbered("CT_TGENCOST CT_TAREAGENCOST", 9)
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2},
}

CONSTANTS: dict[str, float | bool] = {
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "eps": float(np.finfo(float).eps),
    "true": True,
    "false": False,
}


def _along(reduce: Callable[..., Any]) -> Callable[[Floats], Floats]:
    """MATLAB reduces a row along itself and anything else down its columns."""
    return lambda a: reduce(a, axis=1 if a.shape[0] == 1 else 0, keepdims=True)


def _find(a: Floats) -> Floats:
    found: Floats = np.flatnonzero(a.ravel(order="F")).astype(float) + 1
    return found[None, :] if a.shape[0] == 1 else found[:, None]


FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {  # by name and number of arguments
    **{(name, 1): getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "log2")},
    **{(name, 1): getattr(np, name) for name in ("sin", "cos", "tan", "floor", "ceil", "sign")},
    **{(name, 1): getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    **{(f"a{name}", 1): getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    ("deg2rad", 1): np.radians,
    ("rad2deg", 1): np.degrees,
    ("round", 1): lambda a: np.sign(a) * np.floor(np.abs(a) + 0.5),
    ("fix", 1): np.trunc,
    ("atan2", 2): np.arctan2,
    ("min", 2): np.fmin,
    ("max", 2): np.fmax,
    ("min", 1): _along(np.fmin.reduce),
    ("max", 1): _along(np.fmax.reduce),
    ("sum", 1): _along(np.sum),
    ("find", 1): _find,
    ("numel", 1): lambda a: float(a.size),
    ("length", 1): lambda a: float(max(a.shape) if a.size else 0),
    ("size", 2): lambda a, axis: float({1: a.shape[0], 2: a.shape[1]}[axis.item()]),
}
FILLED = {"zeros": 0.0, "ones": 1.0}

OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {  # precedence, operation
    "||": (1, np.logical_or),
    "&&": (2, np.logical_and),
    "|": (3, np.logical_or),
    "&": (4, np.logical_and),
    "==": (5, np.equal),
    "~=": (5, np.not_equal),
    "!=": (5, np.not_equal),
    "<": (5, np.less),
    "<=": (5, np.less_equal),
    ">": (5, np.greater),
    ">=": (5, np.greater_equal),
    "+": (7, np.add),
    "-": (7, np.subtract),
    "*": (8, np.multiply),
    ".*": (8, np.multiply),
    "/": (8, np.divide),
    "./": (8, np.divide),
    "^": (10, np.power),
    ".^": (10, np.power),
}
# More precedences, on the same scale
RANGE = 6
UNARY = 9
POWER = 10
