"""Real results fit their TypedDicts, and the result classes declare the same keys."""

import json
import pickle
from functools import cache
from pathlib import Path
from types import UnionType
from typing import get_args, get_origin, get_type_hints

import pandas as pd
import pytest
from pydantic import ConfigDict, TypeAdapter
from typing_extensions import is_typeddict

import vsrplan as vp
from vsrplan.records.allocate import AllocateRecord
from vsrplan.records.common import Stamp
from vsrplan.records.dispatch import DispatchRecord
from vsrplan.records.expand import ExpandRecord
from vsrplan.records.files import FilesRecord
from vsrplan.records.info import InfoRecord
from vsrplan.records.invest import InvestRecord
from vsrplan.records.invest_year import YearInvestRecord
from vsrplan.records.loadability import LoadabilityRecord
from vsrplan.records.online import OperatorRecord
from vsrplan.records.operate import OperateRecord
from vsrplan.records.powerflow import PowerflowRecord
from vsrplan.records.secure import SecureInvestRecord, SecureRecord, SecurityRecord
from vsrplan.records.simulate import SimulateRecord
from vsrplan.records.transfer import TransferRecord
from vsrplan.records.validate import ValidateRecord
from vsrplan.results import BY_COMMAND

RECORDS = {
    "info": (Stamp, InfoRecord),
    "powerflow": (Stamp, PowerflowRecord),
    "loadability": (Stamp, LoadabilityRecord),
    "dispatch": (Stamp, DispatchRecord),
    "allocate": (Stamp, AllocateRecord),
    "operate": (Stamp, OperateRecord),
    "invest": (Stamp, InvestRecord),
    "simulate": (Stamp, SimulateRecord),
    "expand": (Stamp, ExpandRecord),
    "transfer": (Stamp, TransferRecord),
    "validate": (Stamp, ValidateRecord),
    "operator": (Stamp, OperatorRecord),
    "report": (FilesRecord,),
    "init": (FilesRecord,),
}
OPERATING = ("loadability", "dispatch", "allocate", "operate", "operator")
SECURE_RECORDS = dict.fromkeys(OPERATING, (Stamp, SecureRecord)) | {
    "invest": (Stamp, SecureInvestRecord),
    "expand": (Stamp, ExpandRecord, SecurityRecord),
}
TOO_MUCH = {"load_scale": 9}
RUNS = [
    ("info", {}),
    ("powerflow", {"outages": [2, "gen:2"], "reactive_limits": True}),
    ("powerflow", {"model": "dc", "load_scale": 2}),
    ("powerflow", TOO_MUCH),
    ("loadability", {"sweep": [0, 0.1], "sites": [4], "candidates": [7]}),
    ("loadability", {"model": "dc", "count": 1, "outages": [2]}),
    ("dispatch", {"sites": [4], "candidates": [7], "load_scale": 1.4}),
    ("dispatch", {"model": "ac", "objective": "losses", "sites": [4]}),
    ("dispatch", TOO_MUCH),
    ("allocate", {"sweep": [1, 2], "screen": 2, "sites": [4]}),
    ("allocate", {"count": 1, "model": "ac", "outages": [2], "candidates": [4, 7]}),
    ("allocate", {"count": 1, "objective": "cost", "screen": 1, **TOO_MUCH}),
    ("operate", {"sites": [4], "objective": "cost", "screen": 1}),
    ("operate", {"sites": [4], "objective": "cost", **TOO_MUCH}),
    ("invest", {"load_scale": 1.4, "screen": 2, "device_cost": 1, "sites": [7]}),
    ("invest", {"device_annual_cost": 0.01, "load_scale": 1.4, "outages": []}),
    ("invest", {"device_cost": 1, "outages": [2], **TOO_MUCH}),
    ("invest", {"case": "corridor_year", "hours": "1:3", "candidates": [4], "device_cost": 1}),
    ("expand", {"case": "garver6", "compare": True, "save_case": "built.m"}),
    ("expand", {"case": "garver6", **TOO_MUCH}),
    ("validate", {"sites": [4], "outages": [2], "load_scale": 1.4, "save_points": "points"}),
    ("validate", {"sites": [4], "margins": False}),
    ("validate", {"outages": [2], "flows_only": True}),
    ("validate", {"margins": False, **TOO_MUCH}),
    ("simulate", {"case": "corridor_year", "hours": "1:3", "sites": [4], "hourly_tables": True}),
    ("transfer", {"source": "area:1", "sink": "bus:7", "count": 1}),
    ("transfer", {"source": "area:1", "sink": "area:2", "model": "ac"}),
    ("transfer", {"sink": "each"}),
    ("init", {}),
    ("loadability", {"secure": True, "model": "dc", "sweep": [0, 1], "sites": [4]}),
    ("dispatch", {"secure": True, "sites": [4], "candidates": [7]}),
    ("dispatch", {"secure": True, "load_scale": 1.4}),
    ("dispatch", {"secure": True, "load_scale": 1.4, "overload_cost": 500}),
    ("allocate", {"secure": True, "sweep": [1, 2], "sites": [4]}),
    ("invest", {"secure": True, "device_cost": 1, "overload_cost": 500}),
    ("invest", {"secure": True, "device_cost": 1}),
    ("allocate", {"secure": True, "model": "ac", "count": 1, "candidates": [4, 7]}),
    ("dispatch", {"secure": True, "model": "ac", "skip_insecure": True}),
    ("operate", {"secure": True, "sites": [4], "objective": "cost"}),
]


@cache
def adapter(records):
    class Whole(*records):
        __pydantic_config__ = ConfigDict(extra="forbid", strict=True)

    return TypeAdapter(Whole)


def check(result):
    data = result.to_dict()
    records = RECORDS | SECURE_RECORDS if data.get("secure") else RECORDS
    if "hour_count" in data:
        records = {"invest": (Stamp, YearInvestRecord)}
    adapter(records[data["command"]]).validate_json(json.dumps(data))
    assert data.keys() <= attributes(type(result)).keys()
    assert type(result) is BY_COMMAND[data["command"]]
    for key, kind in attributes(type(result)).items():
        if key in data:
            assert isinstance(getattr(result, key), pd.DataFrame) == (kind is pd.DataFrame), key


def attributes(kind):
    return get_type_hints(kind, localns={"DataFrame": pd.DataFrame})


def as_attribute(kind):
    lists = get_args(kind) if get_origin(kind) is UnionType else [kind]
    if any(get_origin(one) is not list for one in lists):
        return kind
    (item,) = get_args(lists[0])
    return pd.DataFrame if all(map(is_typeddict, get_args(item) or [item])) else kind


def keys_of(records):
    hints = {key: kind for part in records for key, kind in get_type_hints(part).items()}
    return {key: as_attribute(kind) for key, kind in hints.items()}


@pytest.mark.parametrize("command", BY_COMMAND)
def test_a_result_class_declares_the_keys_of_its_record(command):
    """A secure record serves several commands, so a class may lack some of its optional keys."""
    own = keys_of(RECORDS[command])
    own |= keys_of([YearInvestRecord]) if command == "invest" else {}
    secure = keys_of(SECURE_RECORDS.get(command, ()))
    declared = attributes(BY_COMMAND[command])
    required = [part.__required_keys__ for part in SECURE_RECORDS.get(command, ())]
    assert set(own).union(*required) <= declared.keys()
    # Where both have a key, the secure record's type is the same or wider.
    assert declared == {key: (own | secure).get(key) for key in declared}
    assert BY_COMMAND[command].__name__ in vp.__all__


@pytest.mark.parametrize(("command", "options"), RUNS)
def test_a_real_result_fits_its_record(command, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check(getattr(vp, command)(**{"case": "corridor"} | options))


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_the_operators_result_fits_its_record(model):
    operator = vp.Operator("corridor", sites=[4], model=model)
    check(operator.solve(outages=[2]))
    check(operator.solve(deadline=0))


def test_the_secure_operators_result_fits_its_record():
    check(vp.Operator("corridor", sites=[4], secure=True).solve(outages=[2]))


@pytest.mark.parametrize("name", ["expand.json", "invest.json"])
def test_a_version_1_result_fits_its_record(name, tmp_path):
    result = vp.read_result(Path(__file__).parent / "stored" / "v1" / name)
    check(result)
    check(pickle.loads(pickle.dumps(result)))
    check(vp.report(result, out=tmp_path / "tables.csv"))


def test_a_key_that_no_record_declares_is_caught():
    data = vp.powerflow("corridor").to_dict()
    data["states"][0]["surprise"] = 1
    with pytest.raises(ValueError, match="surprise"):
        check(vp.PowerflowResult(data))


def test_a_plain_result_still_wraps_a_dictionary():
    result = vp.Result(vp.loadability("corridor", budget=0, model="dc").to_dict())
    assert result.devices.empty
    assert "setting" in result.devices.columns
    assert not hasattr(result, "sweep")
