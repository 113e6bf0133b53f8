"""The tables of a MATPOWER case: their columns by name, and by position from 0."""

_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": _BRANCH,
    "ne_branch": _BRANCH + " CONSTRUCTION_COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX "
    "QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
REQUIRED = {"bus": 13, "gen": 10, "branch": 11, "ne_branch": 14, "dcline": 17}  # leading columns
LABELS = {  # lists of names, and the table whose rows each one names
    "bus_name": "bus",
    "gen_name": "gen",
    "gentype": "gen",
    "genfuel": "gen",
    "branch_name": "branch",
    "branch_circuit": "branch",
    "gen_id": "gen",
    "bus_owner": "bus",
}

BUS_I = 0
BUS_TYPE = 1
PD = 2
QD = 3
GS = 4
BS = 5
BUS_AREA = 6
VM = 7
VA = 8
BASE_KV = 9
ZONE = 10
VMAX = 11
VMIN = 12

GEN_BUS = 0
PG = 1
QMAX = 3
QMIN = 4
VG = 5
MBASE = 6
GEN_STATUS = 7
PMAX = 8
PMIN = 9
PC1 = 10
PC2 = 11

F_BUS = 0
T_BUS = 1
IMPEDANCE = slice(2, 4)
RATINGS = slice(5, 8)
TAP = 8
SHIFT = 9
BR_STATUS = 10
ANGLE_LIMITS = slice(11, 13)

DC_STATUS = 2

ENDS = (F_BUS, T_BUS)
BUS_COLUMNS = {"gen": (GEN_BUS,), "branch": ENDS, "ne_branch": ENDS, "dcline": ENDS}
