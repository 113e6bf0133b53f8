"""A commented study file to start from."""

import json
import os
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from vsrplan.errors import InputError
from vsrplan.io.case import read_case
from vsrplan.io.files import write_text
from vsrplan.io.study import STUDY_VERSION
from vsrplan.problem.states import single_outages


def run(case: Any, given: dict[str, Any]) -> dict[str, Any]:
    if unknown := given.keys() - {"out"}:
        raise InputError(f"init has no option '{min(unknown)}'")
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            "a study file needs a case that has a file or a name; save it with write_case"
        )
    out = Path(given.get("out") or "study.toml")
    if out.suffix != ".toml" or out.exists():
        raise InputError(
            f"{out}: {'it exists, and is left as it is' if out.exists() else 'a study file ends in .toml'}"
        )
    network = read_case(case)
    local = next((path for path in (Path(case), Path(f"{case}.m")) if path.exists()), None)
    lines = np.flatnonzero(network.closed & network.branches.is_line & (network.branches.x_pu > 0))[
        :3
    ]
    template = Template(
        files("vsrplan.studies").joinpath("template.toml").read_text(encoding="utf-8")
    )
    text = template.substitute(
        version=STUDY_VERSION,
        case=json.dumps(
            Path(os.path.relpath(local, out.parent)).as_posix() if local else str(case),
            ensure_ascii=False,
        ),
        size=f"{len(network.buses)} buses, {len(network.generators)} generators and {len(network.branches)} branches",
        branches=json.dumps([network.branch_names[k] for k in lines]),
        outages=[outage.branches[0] + 1 for outage in single_outages(network)[0][:3]],
        bus=network.buses.number[network.buses.load_mw.argmax()],
        other_bus=network.buses.number[network.buses.load_mw.argmin()],
    )
    write_text(out, text)
    return {"command": "init", "case": network.name, "files": [str(out)], "warnings": []}
