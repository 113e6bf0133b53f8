"""Files written by released versions. They are never regenerated."""

import shutil
from pathlib import Path

import pytest

import vsrplan as vp

V1 = Path(__file__).parent / "stored" / "v1"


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
