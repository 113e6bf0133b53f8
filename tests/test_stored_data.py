"""Files written by released versions. They are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import vsrplan as vp

V1 = Path(__file__).parent / "stored" / "v1"
V1_VALIDATE = V1.with_name("v1_validate")


def test_a_study_gives_its_stored_result():
    stored, now = vp.read_result(V1 / "invest.json"), vp.invest(V1 / "study.toml")
    assert (now.sites, now.fingerprint) == (stored.sites, stored.fingerprint)
    assert now.total_cost == pytest.approx(stored.total_cost, rel=1e-4)
    assert stored.to_dict().keys() <= now.to_dict().keys()


def test_plans_validate():
    assert vp.validate("garver6", plan=V1 / "expand.json").passed
    assert vp.validate("corridor", plan=V1 / "plan.toml").passed


@pytest.mark.parametrize("name", ["invest.json", "expand.json"])
def test_results_report(name, tmp_path):
    vp.report(V1 / name, out=tmp_path / "study.html")
    assert "in AC" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_a_checkpoint_resumes(tmp_path):
    path = shutil.copy(V1 / "invest.checkpoint", tmp_path)
    resumed = vp.invest(V1 / "study.toml", checkpoint=path)
    assert resumed.total_cost == pytest.approx(
        vp.read_result(V1 / "invest.json").total_cost, rel=1e-4
    )


def saved_states(path):
    with np.load(path) as archive:
        return json.loads(archive["head"].tobytes())["data"]


@pytest.mark.parametrize(
    ("name", "case", "options"),
    [
        ("by_hand", "corridor", {"plan": V1 / "plan.toml", "outages": [2]}),
        ("expand", "garver6", {"plan": V1 / "expand.json"}),
        ("rated", "corridor", {"plan": V1_VALIDATE / "rated.json"}),
        ("revalidated", "corridor", {"plan": V1_VALIDATE / "revalidated.json"}),
    ],
)
def test_a_validate_checkpoint_is_accepted_and_its_states_are_judged_again(
    name, case, options, tmp_path
):
    path = shutil.copy(V1_VALIDATE / f"{name}.checkpoint", tmp_path)
    assert not any("redispatch_mw" in state for state in saved_states(path).values())
    fresh = vp.validate(case, **options).to_dict()["states"]
    assert vp.validate(case, checkpoint=path, **options).to_dict()["states"] == fresh
    assert all("redispatch_mw" in state for state in saved_states(path).values())
    assert vp.validate(case, checkpoint=path, **options).to_dict()["states"] == fresh


def test_a_validate_checkpoint_of_another_study_is_refused(tmp_path):
    path = shutil.copy(V1_VALIDATE / "by_hand.checkpoint", tmp_path)
    with pytest.raises(vp.InputError, match="another study"):
        vp.validate("corridor", plan=V1 / "plan.toml", outages=[3], checkpoint=path)
