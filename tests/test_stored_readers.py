"""Results that vsrplan 0.1.0 saved from cases which it read differently."""

import runpy
from pathlib import Path

import pytest

import vsrplan as vp

pytestmark = pytest.mark.filterwarnings("ignore")
STORED = Path(__file__).parent / "stored" / "v1_readers"
ring = runpy.run_path(str(STORED / "ring.py"))["ring"]


def sites(result):
    return [(site["branch"], site["from_bus"], site["to_bus"]) for site in result["plan"]["sites"]]


def test_a_result_is_validated_on_the_branches_and_units_it_meant(tmp_path):
    saved = STORED / "ring_dc.json"
    validation = vp.validate(ring(), plan=saved, margins=False)
    result = validation.to_dict()
    assert sorted(sites(result)) == [(2, 0, 1), (5, 2, 3), (7, 0, 1)]
    assert {s["name"] for s in result["states"]} == {"base", "2+7 out", "4 out", "gen:3 out"}
    assert result["options"]["redispatch"] == ["1", "4"]
    assert any("0.1.0" in warning for warning in result["warnings"])
    vp.report(saved, validation=validation, out=tmp_path / "page.html")
    assert "0.1.0's reading" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_an_ac_result_validates_and_gives_a_warm_start():
    saved = STORED / "ring_ac.json"
    result = vp.validate(ring(), plan=saved, margins=False).to_dict()
    assert sites(result) == [(3, 0, 2)]
    assert result["passed"]
    network = vp.read_case(ring())
    warm = vp.loadability(network, model="ac", start=str(saved)).loadability
    assert warm == pytest.approx(vp.loadability(network, model="ac").loadability, rel=1e-4)


def test_a_plan_file_with_a_new_circuit():
    result = vp.validate(ring(), plan=STORED / "ring_plan.toml", margins=False).to_dict()
    assert sites(result) == [(5, 2, 3), (8, 0, 3)]


def test_a_result_from_a_raw_file(tmp_path):
    result = vp.validate(STORED / "star.raw", plan=STORED / "star_dc.json", margins=False).to_dict()
    assert result["saved_as"]["fingerprint"] != result["fingerprint"]
    assert sites(result) == [(2, 1, 3)]
    assert [state["name"] for state in result["states"]] == ["base", "1 out"]
    vp.report(STORED / "star_dc.json", out=tmp_path / "page.html")
    assert "has since been corrected" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_result_of_another_case_is_refused(tmp_path):
    other = tmp_path / "star.raw"
    other.write_text((STORED / "star.raw").read_text().replace("90.0", "91.0"))
    for case, plan in ((other, "star_dc.json"), (ring(121), "ring_dc.json")):
        with pytest.raises(vp.InputError, match="made for another case"):
            vp.validate(case, plan=STORED / plan)
