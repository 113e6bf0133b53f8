"""A commented study file to start from."""

import json
import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.network import Network
from vsrplan.grid.switched import single_outages
from vsrplan.io.case import read_case
from vsrplan.io.files import write_text
from vsrplan.io.options import InitOptions
from vsrplan.io.schema import parse
from vsrplan.io.study_file import STUDY_VERSION
from vsrplan.records.files import FilesRecord

EXAMPLES = 3  # branches and outages that the file names: enough to show a list


def run(case: object, given: Mapping[str, object]) -> FilesRecord:
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            "a study file needs a case that has a file or a name; save it with write_case"
        )
    out = parse(InitOptions, {key: value for key, value in given.items() if value}, {}).out
    if out.exists():
        raise InputError(f"{out}: it exists, and is left as it is")
    if out.suffix != ".toml":
        raise InputError(f"{out}: a study file ends in .toml")
    network = read_case(case)
    write_text(out, _study_text(network, _name_from(out.parent, os.fspath(case))))
    return {"command": "init", "case": network.name, "files": [str(out)], "warnings": []}


def _name_from(folder: Path, case: str) -> str:
    """A study file's paths start from its own folder; a case's name holds anywhere."""
    for path in (Path(case), Path(f"{case}.m")):
        if path.exists():
            return Path(os.path.relpath(path, folder)).as_posix()
    return case


def _study_text(network: Network, case: str) -> str:
    buses = network.buses
    branches = network.branches
    lines = np.flatnonzero(network.closed & branches.is_line & (branches.x_pu > 0))
    outages, _ = single_outages(network)
    template = files("vsrplan.studies").joinpath("template.toml").read_text(encoding="utf-8")
    return Template(template).substitute(
        version=STUDY_VERSION,
        case=json.dumps(case, ensure_ascii=False),
        size=f"{len(buses)} buses, {len(network.generators)} generators and {len(branches)} branches",
        branches=json.dumps([network.branch_names[k] for k in lines[:EXAMPLES]]),
        outages=[outage.branches[0] + 1 for outage in outages[:EXAMPLES]],
        bus=buses.number[buses.load_mw.argmax()],
        other_bus=buses.number[buses.load_mw.argmin()],
    )
