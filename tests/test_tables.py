import datetime

import openpyxl
import pytest

import vsrplan as vp

CLEAN = "branch,low,high\n4-5,-0.125,0.25\n7,0,0.1\n"
VARIANTS = {
    "semicolons and decimal commas": "branch;low;high\n4-5;-0,125;0,25\n7;0;0,1\n",
    "quoted decimal commas": 'branch,low,high\n4-5,"-0,125","0,25"\n7,0,"0,1"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and blanks": " Branch , LOW ,High\xa0\n 4 – 5 , −0.125 , 0.25 \n7.0,0,0.1\n",
    "title and empty rows": "Devices, 2030 study\n\n,,\n"
    + CLEAN.replace("\n7", "\n,,\n\n7")
    + ",,\n",
    "order and notes": "note,high,branch,low,\nnorth,0.25,4-5,-0.125,\n,0.1,7,0,\n",
}


def sites(path):
    return [
        (s["branch"], s["low"], s["high"]) for s in vp.operate("corridor", sites=path).plan["sites"]
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", VARIANTS)
def test_each_form_gives_the_clean_result(name, encoding, tmp_path):
    (tmp_path / "sites.csv").write_text(VARIANTS[name], encoding=encoding, newline="\r\n")
    assert sites(tmp_path / "sites.csv") == [(4, -0.125, 0.25), (7, 0, 0.1)]


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_excel_and_a_bare_list(tmp_path):
    path = workbook(
        tmp_path / "sites.xlsx",
        ["Devices"],
        [],
        [None, "Branch", "High"],
        [None, "4-5", 1.125],
        [None, 7, "0,1"],
    )
    assert sites(path) == [(4, 0, 1.125), (7, 0, 0.1)]
    (tmp_path / "list.txt").write_text("4-5\n7\n")
    assert sites(tmp_path / "list.txt") == [(4, 0, 0.2), (7, 0, 0.2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("branch;high\n4;1.250\n", "line 2: '1.250' could be 1.250 or 1250"),
        ('branch,high\n4,"1,250"\n', "line 2: '1,250' could be 1250 or 1.250"),
        ("branch;high\n4;0,2\n7;0.2\n", "points and commas are mixed"),
        ("branch,high\n4,0,2\n", "line 2: 3 cells under 2 headings"),
        ("branch,hihg\n4,0.2\n", "unknown column 'hihg'; did you mean 'high'"),
        ("branch,high\n4,lots\n", "line 2: high: input should be a valid number"),
        ("4,0.2\nbranch,high\n", "line 1: values stand above the header"),
        ("branch,\n4,0.2\n", "no heading"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, message, tmp_path):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(vp.InputError, match=r"sites\.csv") as error:
        sites(tmp_path / "sites.csv")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2026, 4, 5), "holds the date"), ("=2+2", "no stored value")],
)
def test_what_excel_has_mangled(cell, message, tmp_path):
    with pytest.raises(vp.InputError, match=message):
        sites(workbook(tmp_path / "sites.xlsx", ["branch"], [cell]))
