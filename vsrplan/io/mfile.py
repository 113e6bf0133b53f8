"""MATPOWER's .m case files."""

import re
from pathlib import Path

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.io.columns import COLUMNS
from vsrplan.io.files import read_text, write_text
from vsrplan.io.matlab import Script, evaluate
from vsrplan.io.matrices import from_matrices, to_matrices

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_WITHOUT_AREAS = ("baseMVA", "bus", "gen", "branch", "gencost")
_NE_BRANCH_HEADER = COLUMNS["ne_branch"].lower().split()


def read_mfile(path: Path) -> Network:
    text = read_text(path)
    script = evaluate(text, str(path))
    struct = _struct_name(script, path)
    if struct is None:
        names = script.outputs or _VERSION_1
        order = _WITHOUT_AREAS if len(names) == len(_WITHOUT_AREAS) else _VERSION_1
        sources = {
            key: name for key, name in zip(order, names, strict=False) if name in script.variables
        }
        fields = {key: script.variables[name] for key, name in sources.items()} | {"version": "1"}
    else:
        fields = dict(script.variables[struct])
        sources = {key: f"{struct}.{key}" for key in fields}
    if "ne_branch" in fields:
        fields["ne_branch"] = _in_standard_order(fields["ne_branch"], text, path)
    lines = {
        key: script.row_lines[name] for key, name in sources.items() if name in script.row_lines
    }
    return from_matrices(fields, path.stem, str(path), lines)


def _struct_name(script: Script, path: Path) -> str | None:
    """None for a version 1 file, which returns its tables one by one."""
    if len(script.outputs) == 1:
        if not isinstance(script.variables.get(script.outputs[0]), dict):
            raise InputError(f"{path}: the function never fills its result, {script.outputs[0]}")
        return script.outputs[0]
    structs = [name for name, v in script.variables.items() if isinstance(v, dict) and "bus" in v]
    if len(structs) > 1 and not script.outputs:
        raise InputError(f"{path}: it holds several cases: {', '.join(structs)}")
    return structs[0] if structs and not script.outputs else None


def _in_standard_order(table: object, text: str, path: Path) -> object:
    """PowerModels.jl names the columns of ne_branch in a comment above the table."""
    header = re.search(r"^%column_names%([^\n]*+)\n\s*+\w++\.ne_branch\b", text, re.MULTILINE)
    if not header or not isinstance(table, np.ndarray) or not table.size:
        return table
    given = header[1].split()
    columns = dict.fromkeys(("rate_b", "rate_c"), np.zeros(len(table)))
    columns |= dict(zip(given, table.T, strict=False))
    if len(given) != table.shape[1] or not set(_NE_BRANCH_HEADER) <= set(columns):
        raise InputError(f"{path}: ne_branch needs the columns {' '.join(_NE_BRANCH_HEADER)}")
    return np.column_stack([columns[name] for name in _NE_BRANCH_HEADER])


def write_mfile(network: Network, path: Path) -> None:
    function = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
    lines = [f"function mpc = {function if function[:1].isalpha() else 'case_' + function}"]
    for key, value in to_matrices(network).items():
        if isinstance(value, np.ndarray):
            lines.append("")
            if key == "ne_branch":
                lines.append("%column_names%\t" + "\t".join(_NE_BRANCH_HEADER))
            elif key in COLUMNS:
                lines.append("%\t" + "\t".join(COLUMNS[key].split()))
            rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist()]
            lines += [f"mpc.{key} = [", *rows, "];"]
        elif isinstance(value, list):
            lines += ["", f"mpc.{key} = {{", *(f"\t{_quoted(name)};" for name in value), "};"]
        else:
            lines.append(
                f"mpc.{key} = {_quoted(value) if isinstance(value, str) else _number(value)};"
            )
    write_text(path, "\n".join(lines) + "\n")


def _number(value: float) -> str:
    """The shortest text that reads back exactly."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf")


def _quoted(text: str) -> str:
    return "'" + " ".join(text.splitlines()).replace("'", "''") + "'"
