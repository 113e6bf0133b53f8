"""The fields of each record in each version. Records and fields go by their names in RAWX."""

from functools import cache

OLDEST = 29
NEWEST = 35
RATINGS = 12  # since version 34
SHUNT_BLOCKS = 8
DUMMY_BUSES = 9


def _numbered(pattern: str, count: int) -> str:
    return " ".join(pattern.replace("*", str(n + 1)) for n in range(count))


def _each(pattern: str, marks: str) -> str:
    """A line for each winding or converter, whose mark stands for #."""
    return "|".join(pattern.replace("#", mark) for mark in marks)


_OWNERS = _numbered("o* f*", 4)
_RATES = _numbered("rate*", RATINGS)
_BLOCKS = _numbered("n* b*", SHUNT_BLOCKS)
_DUMMIES = _numbered("dum*", DUMMY_BUSES)
_LOAD = "ibus loadid stat area zone pl ql ip iq yp yq owner"
_UNIT = "ibus machid pg qg qt qb vs ireg"
_MACHINE = "mbase zr zx rt xt gtap stat rmpct pt pb"
_LINE = "ibus jbus ckt rpu xpu bpu"
_TRANSFORMER = (
    f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod|"
    "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar|"
)
_WINDING = "windv# nomv# ang#"
_WINDING_RATES = _numbered("wdg#rate*", RATINGS)
_TAPS = "rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
_DC_LINE = "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc|"
_BRIDGE = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic#"
_VSC_LINE = f"name mdc rdc {_OWNERS}|"
_VSC = "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq#"
_FACTS = "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx"

# By record, then by the first version that writes it so. A bar starts the record's next line.
LAYOUTS: dict[str, dict[int, str]] = {
    "caseid": {29: "ic sbase rev xfrrat nxfrat basfrq title1 title2"},
    "bus": {
        29: "ibus name baskv ide gl bl area zone vm va owner",
        31: "ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    },
    "load": {
        29: _LOAD,
        31: f"{_LOAD} scale intrpt",
        34: f"{_LOAD} scale intrpt dgenp dgenq dgenm loadtype",
    },
    "fixshunt": {31: "ibus shntid stat gl bl"},
    "generator": {
        29: f"{_UNIT} {_MACHINE} {_OWNERS}",
        31: f"{_UNIT} {_MACHINE} {_OWNERS} wmod wpf nreg",
        35: f"{_UNIT} nreg {_MACHINE} baslod {_OWNERS} wmod wpf",
    },
    "acline": {
        29: f"{_LINE} rate1 rate2 rate3 gi bi gj bj stat len {_OWNERS}",
        31: f"{_LINE} rate1 rate2 rate3 gi bi gj bj stat met len {_OWNERS}",
        34: f"{_LINE} name {_RATES} gi bi gj bj stat met len {_OWNERS}",
    },
    "sysswd": {34: f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"},
    "transformer": {
        29: _TRANSFORMER
        + _each(f"{_WINDING} wdg#rate1 wdg#rate2 wdg#rate3 cod# cont# {_TAPS}", "123"),
        34: _TRANSFORMER + _each(f"{_WINDING} {_WINDING_RATES} cod# cont# {_TAPS} node#", "123"),
        35: _TRANSFORMER + _each(f"{_WINDING} {_WINDING_RATES} cod# cont# node# {_TAPS}", "123"),
    },
    "area": {29: "iarea isw pdes ptol arname"},
    "twotermdc": {
        29: _DC_LINE + _each(f"{_BRIDGE} if# it# id# xcap# nd#", "ri"),
        35: _DC_LINE + _each(f"{_BRIDGE} nd# if# it# id# xcap#", "ri"),
    },
    "vscdc": {
        29: _VSC_LINE + _each(f"{_VSC} vsreg# rmpct# nreg#", "12"),
        35: _VSC_LINE + _each(f"{_VSC} vsreg# nreg# rmpct#", "12"),
    },
    "impcor": {29: "itable tap refact imfact"},  # one point; RAW runs a table's points together
    "ntermdc": {29: "name nconv ndcbs ndcln mdc vconv vcmod vconvn"},
    "ntermdcconv": {
        29: "name ib nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"
    },
    "ntermdcbus": {29: "name idc ib area zone dcname idc2 rgrnd owner"},
    "ntermdclink": {29: "name idc jdc dcckt rdc ldc", 31: "name idc jdc dcckt met rdc ldc"},
    "msline": {29: f"ibus jbus mslid {_DUMMIES}", 31: f"ibus jbus mslid met {_DUMMIES}"},
    "zone": {29: "izone zoname"},
    "iatrans": {29: "arfrom arto trid ptran"},
    "owner": {29: "iowner owname"},
    "facts": {
        29: f"{_FACTS} owner set1 set2 vsref",
        30: f"{_FACTS} rmpct owner set1 set2 vsref fcreg mname nreg",
        35: f"{_FACTS} rmpct owner set1 set2 vsref fcreg nreg mname",
    },
    "swshunt": {
        29: f"ibus modsw vswhi vswlo swreg rmidnt binit {_BLOCKS}",
        30: f"ibus modsw vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS}",
        32: f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {_BLOCKS} nreg",
        35: "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit "
        + _numbered("s* n* b*", SHUNT_BLOCKS),
    },
    "gne": {
        29: "name model nterm bus1 bus2 nreal nintg nchar stat owner nmet "
        + _numbered("real* intg* char*", 10)
    },
    "indmach": {
        29: "ibus imid stat sc dc area zone owner tc bc mbase ratekv pcode pset hconst aconst "
        "bconst dconst econst ra xa xm r1 x1 r2 x2 x3 e1 se1 e2 se2 ia1 ia2 xamult"
    },
    "sub": {34: "isub name lati long srg"},
    "subnode": {34: "isub inode name ibus stat vm va"},
    "subswd": {34: "isub inode jnode swdid name type stat nstat xpu rate1 rate2 rate3"},
    "subterm": {34: "isub ibus inode type jbus kbus eqid"},
}

_NETWORK = "acline transformer area twotermdc vscdc"
_GROUPS = "impcor ntermdc msline zone iatrans owner facts"
_SECTIONS = {  # in the order of a RAW file
    29: f"bus load generator {_NETWORK} swshunt {_GROUPS}",
    31: f"bus load fixshunt generator {_NETWORK} {_GROUPS} swshunt gne indmach",
    34: "system bus load fixshunt generator acline sysswd transformer area twotermdc vscdc "
    f"{_GROUPS} swshunt gne indmach sub",
}

Places = dict[str, tuple[int, int]]  # by field: its line of the record, and its place in that line


def _in_version(choices: dict[int, str], version: int) -> str:
    return choices[max(since for since in choices if since <= version)]


def sections(version: int) -> list[str]:
    return _in_version(_SECTIONS, version).split()


@cache
def places(kind: str, version: int) -> Places:
    return {
        name: (line, at)
        for line, names in enumerate(_in_version(LAYOUTS[kind], version).split("|"))
        for at, name in enumerate(names.split())
    }
