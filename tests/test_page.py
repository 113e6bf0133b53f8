"""The HTML page: what it holds, and what it does in a browser."""

import re
import shutil
from functools import cache
from html import unescape

import numpy as np
import pytest
from browser import Browser
from grids import edited
from scipy.spatial.distance import pdist

import vsrplan as vp
from vsrplan.report import page as pages
from vsrplan.report import summary
from vsrplan.report.blocks import Column, Table
from vsrplan.report.html_tables import fitted, ranks
from vsrplan.report.layout import positions

HOSTILE = [
    "</title></svg><script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "</script><!-- &amp; ${alert(3)} $x^$",
]
SVG = "document.querySelector('.network .frame svg')"
TIP = "document.querySelector('.tip:not([hidden])')?.textContent"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium on the PATH")
    opened = Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's page, which must then neither complain nor fetch anything."""
    path = tmp_path / "study.html"

    def opened(result, scripts=True):
        path.write_text(html_of(result), encoding="utf-8")
        browser.open(path, scripts)

    yield opened
    assert browser.complaints() == []
    assert browser.requests() == [path.as_uri()]


def html_of(result):
    return pages.page(result.to_dict(), None, "it was not asked for", None)


def charts_of(result):
    return {chart.kind: chart for chart in summary.charts(result.to_dict())}


@cache
def secure():
    return vp.dispatch("corridor", secure=True, emergency_rating="B", sites=[4])


@cache
def flow():
    return vp.powerflow("case300")


def table(title):
    heading = f"[...document.querySelectorAll('h3')].find(h => h.textContent == '{title}')"
    return f"{heading}.closest('section')"


def heading(title, name):
    return f"[...{table(title)}.querySelectorAll('th')].find(h => h.textContent == '{name}')"


def column(browser, title, name):
    """Of the rows that show."""
    return browser.value(
        f"(at => [...{table(title)}.querySelector('tbody').rows].filter(r => r.checkVisibility())"
        f".map(r => r.cells[at].textContent))({heading(title, name)}.cellIndex)"
    )


def bus(number):
    return f"document.querySelector('[data-bus=\"{number}\"] circle')"


def view(browser):
    return [float(n) for n in browser.value(f"{SVG}.getAttribute('viewBox')").split()]


def test_it_opens_with_question_answer_banner_and_assumptions():
    result = vp.dispatch("corridor", secure=True, skip_insecure=True, ramp=0.05)
    data = result.to_dict()
    words = unescape(html_of(result).partition("<body>")[2])
    marks = [summary.question(data), summary.answer(data), '"verdict', "<h3>Assumptions", "<h2"]
    places = [words.index(mark) for mark in marks]
    assert places == sorted(places)
    assert all(caveat in words[: places[3]] for caveat in summary.caveats(data))


def test_ranks_follow_the_true_values():
    assert ranks([10, 9.004, None, 9.001, -2, float("nan"), 10]) == [4, 3, 0, 2, 1, 0, 4]
    assert ranks(["bus 10", "Bus 9", "", "1,200.5 MW", "-3.0", "85%"]) == [5, 4, 0, 3, 1, 2]


def test_only_the_largest_tables_are_cut_and_they_say_so():
    tables = [
        Table("T", [Column("Name", "name")], [{"name": f"Zürich {n}"} for n in range(rows)])
        for rows in (5000, 100, 3000)
    ]
    written = fitted(tables, 40_000)
    assert 38_000 < sum(len(html.encode()) for html in written) <= 40_000
    rows = [html.count("<tr><td") for html in written]
    assert rows[1] == 100
    assert "Cut" not in written[1]
    assert f"Cut to the first {rows[0]:,} of 5,000 rows" in written[0]
    assert f"Cut to the first {rows[2]:,} of 3,000 rows" in written[2]


def test_a_large_grid_is_whole_on_a_page_under_5_mb():
    result = vp.powerflow("case2736sp", model="dc")
    html = html_of(result)
    assert len(html.encode()) < 5e6
    assert "around the bottlenecks" in html
    assert set(map(int, re.findall(r'data-bus="(\d+)"', html))) == set(result.buses.bus)
    assert f">{result.branches.in_service.sum():,} rows<" in html
    assert "Cut to" not in html


def test_a_large_layout_unfolds_a_lattice_and_places_an_island():
    number = np.arange(400).reshape(20, 20)
    pairs = [(number[:, :-1], number[:, 1:]), (number[:-1], number[1:])]
    ends = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    place = positions(401, ends)
    true = np.column_stack(np.divmod(number.ravel(), 20))
    assert np.corrcoef(pdist(place[:400]), pdist(true))[0, 1] > 0.98
    assert pdist(place).min() > 0.3


def test_a_secure_diagram_marks_what_binds_and_after_which_outage():
    result = vp.dispatch("corridor", secure=True, overload_cost=500, load_scale=1.4).to_dict()
    network = next(chart for chart in summary.charts(result) if chart.kind == "network")
    limits = [limit for limit in result["binding"] if limit["kind"] == "rating"]
    assert set(network.binding) == {limit["branch"] for limit in limits}
    assert set(network.passed) == {limit["branch"] for limit in result["overloads"]} != set()
    lost = {row for limit in limits + result["overloads"] for row in limit["outage"]}
    assert set(network.outages) == lost != set()


def test_a_transfer_charts_its_limits_in_order_and_its_hosting_capacities():
    result = vp.transfer("corridor", source="bus:1", sink="bus:7", emergency_rating="C")
    reached = [bar.value for bar in charts_of(result)["limits"].bars]
    assert reached == sorted(reached)
    assert reached[0] == pytest.approx(result.transfer_mw)
    hosting = vp.transfer("corridor", sink="each", emergency_rating="C")
    drawn = [mw for fits in charts_of(hosting)["hosting"].fits_mw.values() for mw in fits]
    assert sorted(drawn) == sorted(hosting.hosting.transfer_mw.dropna())
    first = hosting.to_dict()["hosting"][0]
    assert f"(bus {first['bus']})\nHosting capacity {first['transfer_mw']:,.1f} MW" in html_of(
        hosting
    )


def test_tables_sort_by_mouse_and_keyboard_and_filter(show, browser):
    show(flow())
    buses = flow().to_dict()["buses"]

    def shown():
        return [int(cell) for cell in column(browser, "Buses", "Bus")]

    def by_voltage(sign):  # several are equal as they are written, and differ beyond that
        return [row["bus"] for row in sorted(buses, key=lambda row: sign * row["vm_pu"])]

    browser.click(f"{heading('Buses', 'Voltage, pu')}.firstChild")
    assert shown() == by_voltage(1)
    browser.press("Enter")
    assert shown() == by_voltage(-1)
    browser.type(f"{table('Buses')}.querySelector('[type=search]')", "7166")
    assert shown() == [7166]
    assert "1 of 300 rows match" in browser.value(f"{table('Buses')}.innerText")
    browser.type(f"{table('Buses')}.querySelector('[type=search]')", " ")
    assert shown() == by_voltage(-1)
    browser.click(f"{heading('Buses', 'Voltage, pu')}.firstChild")
    assert shown() == [row["bus"] for row in buses]


def test_scrolling_reaches_every_row(show, browser):
    show(flow())
    box = f"{table('Branches in service')}.querySelector('.rows')"
    browser.value(f"{box}.scrollTop = 1e6")
    browser.settle()
    assert sorted(map(int, column(browser, "Branches in service", "Row"))) == [*range(1, 412)]


def test_the_diagram_zooms_and_pans(show, browser):
    show(secure())
    browser.reveal(SVG)
    whole = view(browser)
    x, y = browser.middle(bus(4))
    browser.mouse("Wheel", x, y, deltaX=0, deltaY=-600)
    browser.settle()
    assert view(browser)[2] < whole[2] / 2
    assert browser.middle(bus(4)) == pytest.approx([x, y], abs=4)
    browser.mouse("Pressed", x, y, button="left", clickCount=1)
    browser.mouse("Moved", x + 20, y - 15, button="left")
    browser.mouse("Released", x + 20, y - 15, button="left")
    assert browser.middle(bus(4)) == pytest.approx([x + 20, y - 15], abs=4)
    before = view(browser)
    browser.press("ArrowRight")
    assert view(browser)[0] > before[0]
    buttons = "document.querySelectorAll('.network button')"
    browser.click(f"{buttons}[2]")
    assert view(browser) == whole
    browser.click(f"{buttons}[0]")
    assert view(browser)[2] == pytest.approx(whole[2] / 1.6)
    browser.click(f"{buttons}[1]")
    assert view(browser) == pytest.approx(whole)
    browser.reveal(SVG)
    x, y = browser.middle(SVG)
    browser.touch("Start", (x - 50, y), (x + 50, y))
    browser.touch("Move", (x - 150, y), (x + 150, y))
    browser.touch("End")
    assert view(browser)[2] == pytest.approx(whole[2] / 3)


def test_the_diagram_names_what_is_under_the_pointer(show, browser):
    show(secure())
    data = secure().to_dict()
    browser.reveal(SVG)
    browser.mouse("Moved", *browser.middle(bus(7)))
    seventh = data["buses"][6]
    assert browser.value(TIP).startswith(f"{seventh['name']} (bus 7)\nPrice {seventh['price']:.2f}")
    x, y = browser.middle("document.querySelector('.marks path[fill]')")
    browser.mouse("Moved", x + 3, y + 3)
    name, loading, device, *_ = browser.value(TIP).split("\n")
    assert name.startswith(data["buses"][data["branches"][3]["from_bus"] - 1]["name"])
    assert name.endswith("(row 4)")
    assert loading.startswith(f"Loading {data['branches'][3]['loading']:.1%}")
    assert device.startswith("Device: reactor")
    browser.mouse("Moved", 1, 1)
    assert browser.value(TIP) is None
    browser.type("document.querySelector('.network input')", seventh["name"].upper())
    assert "(bus 7)" in browser.value(TIP)


def test_hostile_names_stay_text(show, browser):
    def rename(fields):
        fields["bus_name"] = HOSTILE * 3

    show(vp.transfer(edited("corridor", rename), source="bus:1", sink="bus:7"))
    assert browser.value("document.querySelectorAll('script, img').length") == 1
    assert column(browser, "Buses", "Name") == HOSTILE * 3
    browser.reveal(SVG)
    for number, name in enumerate(HOSTILE, 1):
        browser.mouse("Moved", *browser.middle(bus(number)))
        assert browser.value(TIP).startswith(f"{name} (bus {number})")
        assert browser.value("document.querySelector('.tip').children.length") == 0


def test_the_policy_lets_no_other_script_run(browser, tmp_path):
    html = html_of(flow()).replace("</body>", "<script>document.title = 'ran'</script></body>")
    (tmp_path / "edited.html").write_text(html, encoding="utf-8")
    browser.open(tmp_path / "edited.html")
    assert browser.value("document.title") != "ran"
    assert "Content Security Policy" in str(browser.complaints())


def test_without_scripts_it_has_every_row_and_name_and_no_dead_control(show, browser):
    show(flow(), scripts=False)
    assert len(column(browser, "Buses", "Bus")) == 300
    assert browser.value("document.querySelectorAll('button, input').length") == 0
    assert "Voltage" in browser.value(f"{bus(7166)}.nextSibling.textContent")


def test_on_paper_no_row_is_cut_silently_and_there_are_no_controls(show, browser):
    def sheets():
        return len(re.findall(rb"/Type\s*/Page\b", browser.pdf()))

    show(flow())
    short = sheets()
    browser.click(f"{table('Buses')}.querySelector('[type=checkbox]')")
    assert sheets() >= short + 3
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert len(column(browser, "Buses", "Bus")) == 300
    assert "printed" not in browser.value(f"{table('Buses')}.innerText")
    assert len(column(browser, "Branches in service", "Row")) == 60
    assert "first 60 are printed" in browser.value(f"{table('Branches in service')}.innerText")
    assert (
        browser.value("getComputedStyle(document.querySelector('th button')).display") == "contents"
    )
    every = "[...document.querySelectorAll('{}')].some(e => {})".format
    assert not browser.value(every(".rows", "e.scrollHeight > e.clientHeight + 1"))
    assert not browser.value(every(".tools, nav", "e.checkVisibility()"))
