import csv
import json
import re
import signal
from pathlib import Path

import openpyxl
import pytest
from grids import edited

import vsrplan as vp
from vsrplan.problem.plans import WrongCaseError
from vsrplan.report import plots
from vsrplan.report.views import VIEWS
from vsrplan.studies import validate

STORED = Path(__file__).parent / "stored" / "v1"
HOSTILE = "=1+1 <script>alert(1)</script> [red]$x^$\x1b[2J"
RESULTS = {
    "info": (lambda: vp.info("corridor"), []),
    "powerflow": (lambda: vp.powerflow("corridor", outages=[3]), ["network"]),
    "powerflow in dc": (lambda: vp.powerflow("corridor", model="dc"), ["network"]),
    "diverged": (lambda: vp.powerflow("corridor", load_scale=20), []),
    "loadability": (lambda: vp.loadability("corridor", sweep=[0, 0.01, 1]), ["network", "sweep"]),
    "dispatch": (
        lambda: vp.dispatch("corridor", sites=[4], load_scale=1.4),
        ["network", "loadings"],
    ),
    "losses": (lambda: vp.dispatch("corridor", model="ac", objective="losses"), ["network"]),
    "infeasible": (lambda: vp.dispatch("corridor", load_scale=5), []),
    "allocate": (
        lambda: vp.allocate("corridor", sweep=[1, 2], outages=[2, 10]),
        ["network", "sweep", "settings", "states"],
    ),
    "operate": (
        lambda: vp.operate("corridor", sites=[4], outages=[2], model="ac"),
        ["network", "states", "settings"],
    ),
    "operator": (lambda: vp.Operator("corridor", sites=[4]).solve(), []),
    "invest": (
        lambda: vp.invest("corridor", load_scale=1.4, outages=[2], device_cost=0.1),
        ["costs", "convergence"],
    ),
    "expand": (lambda: vp.expand("three_bus", compare=True), ["network", "costs"]),
    "expand in ac": (lambda: vp.expand("garver6", model="ac"), ["network", "costs"]),
    "no plan": (lambda: vp.expand("garver6_redispatch", load_scale=3), []),
    "validate": (
        lambda: vp.validate("corridor", plan={"sites": [4]}, outages=[2, 12]),
        ["network", "states", "loadings"],
    ),
}


def page_of(result, folder, **options):
    return Path(vp.report(result, out=folder / "study.html", **options).files[0]).read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_of_result_gives_a_self_contained_page_and_tables(kind, tmp_path):
    make, charts = RESULTS[kind]
    result = make()
    page = page_of(result, tmp_path)
    assert re.search(r'class=answer>\S.*\n.*\n<p class="verdict (good|bad|open)">\S', page)
    assert set(charts) <= set(re.findall(r'<figure class="(\w+)"', page))
    assert not re.search(r'<link|(src|href)="(?!#|data:)', page)
    assert result.fingerprint in page
    assert result.case in result._repr_html_()
    assert "summary" in openpyxl.load_workbook(result.export(tmp_path / "study.xlsx")[0]).sheetnames


def test_the_ac_verdict_is_never_assumed(tmp_path):
    plan = vp.expand("garver6")
    assert '"verdict bad">The plan FAILS in AC' in page_of(plan, tmp_path)
    assert '"verdict open">NOT CHECKED IN AC' in page_of(plan, tmp_path, validation="none")
    assert "no usable reactive data" in page_of(vp.expand("three_bus"), tmp_path)
    other = vp.validate("garver6", plan=vp.expand("garver6", model="ac"))
    with pytest.raises(vp.InputError, match="not a validation of this"):
        page_of(plan, tmp_path, validation=other)


def test_names_stay_text(tmp_path, cli):
    def rename(fields):
        fields["bus_name"] = [HOSTILE] * 9

    vp.write_case(edited("corridor", rename), "named.m")
    printed = cli("loadability named.m").stdout
    assert "[red]$x^$" in printed
    assert "\x1b" not in printed
    result = vp.invest(
        "named.m",
        levels=[{"name": HOSTILE, "load_scale": 1.4, "hours": 8760}],
        outages=[2],
        device_cost=0.1,
    )
    for html in (page_of(result, tmp_path), vp.loadability("named.m")._repr_html_()):
        assert "<script>alert" not in html
        assert "&lt;script&gt;" in html
    result.export("study.xlsx")
    cells = [
        cell
        for sheet in openpyxl.load_workbook("study.xlsx")
        for row in sheet.iter_rows()
        for cell in row
    ]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    result.export("study.csv")
    with open("study_buses.csv") as file:
        assert next(csv.DictReader(file))["name"].startswith("'=1+1")


def test_plots_take_the_users_coordinates(tmp_path):
    (tmp_path / "places.csv").write_text(
        "bus,x,y\n" + "".join(f"{n},{n},{n * n}\n" for n in range(1, 10))
    )
    result = vp.powerflow("corridor")
    buses = result.plot(coordinates=tmp_path / "places.csv").axes[0].collections[0]
    assert buses.get_offsets().tolist() == [[n, n * n] for n in range(1, 10)]
    with pytest.raises(vp.InputError, match="no coordinates for bus 2"):
        result.plot(coordinates={1: (0, 0)})
    with pytest.raises(vp.InputError, match="it has: network"):
        result.plot("costs")


def test_a_damaged_result_is_named(cli):
    data = vp.loadability("corridor").to_dict()
    del data["devices"]
    Path("r.json").write_text(json.dumps(data))
    run = cli("report r.json")
    assert run.exit_code == 2
    assert "r.json: incomplete or damaged: devices is missing" in run.stderr


@pytest.mark.parametrize("suffix", [".html", ".csv"])
@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda r: r.update(total_cost="12"), "total_cost should be a valid number"),
        (lambda r: r.update(command="invset"), "command: there is no 'invset'"),
        (lambda r: r.update(status="best"), "status should be 'failed'"),
        (lambda r: r.pop("fingerprint"), "fingerprint is missing"),
        (lambda r: r.pop("saving"), "saving is missing"),
        (lambda r: r.pop("buses"), "buses is missing"),
        (lambda r: r["states"][1].pop("name"), "states[1].name is missing"),
        (lambda r: r["states"][1].pop("devices"), "states[1].devices is missing"),
        (lambda r: r["branches"][2].update(to_bus=77), "branches[2].to_bus: there is no bus 77"),
    ],
)
def test_the_place_of_the_damage_is_named(damage, fault, suffix, tmp_path):
    data = json.loads((STORED / "invest.json").read_text())
    damage(data)
    with pytest.raises(vp.InputError, match=re.escape(f"incomplete or damaged: {fault}")):
        vp.report(data, out=tmp_path / f"study{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_fault_of_ours_is_not_blamed_on_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(VIEWS["invest"], "tables", lambda view: view.result["misspelt"])
    with pytest.raises(KeyError, match="misspelt"):
        page_of(STORED / "invest.json", tmp_path, validation="none")


def test_an_allocation_without_the_keys_added_since_the_first_release_opens(tmp_path):
    data = vp.allocate("corridor", count=1).to_dict()
    complete = page_of(data, tmp_path, validation="none")
    del data["hopeless_states"]
    for outage in data["screening"]["ranking"]:
        del outage["status"]
    assert page_of(data, tmp_path, validation="none") == complete


def test_a_result_is_not_checked_on_another_case(tmp_path):
    with pytest.raises(WrongCaseError, match="made for another case"):
        page_of(vp.operate("corridor", sites=[4]), tmp_path, case="case30")
    assert not list(tmp_path.iterdir())


def pressing_ctrl_c(function):
    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        return function(*arguments)

    return pressed


@pytest.mark.parametrize(
    ("module", "step", "figures", "verdict"),
    [(validate, "run", 0, 'open">The plan is NOT SHOWN'), (plots, "svg_of", 2, '">The plan ')],
    ids=["while checking in AC", "while drawing"],
)
def test_ctrl_c_gives_the_page_so_far(module, step, figures, verdict, tmp_path, monkeypatch):
    result = vp.operate("corridor", sites=[4], outages=[2])
    monkeypatch.setattr(module, step, pressing_ctrl_c(getattr(module, step)))
    written = vp.report(result, out=tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "Ctrl-C" in written.warnings[0]
    assert written.warnings[0] in page
    assert page.count("<figure") == figures
    assert verdict in page
    assert "<h3>Settings</h3>" in page
