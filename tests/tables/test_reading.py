"""`read_counts` on files as people save them."""

import math
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pgfc import DataError, DataWarning, read_counts

CLEAN = """site,period,visit,count,wind speed,habitat
Höhe 2,2015,1,3,0.5,wet
Höhe 2,2015,2,NA,1.25,wet
Höhe 2,2017,1,1200,-2,wet
Höhe 10,2015,1,0,NA,dry
"""
EXPECTED = pd.DataFrame(
    {
        "site": ["Höhe 2"] * 3 + ["Höhe 10"],
        "period": [2015, 2015, 2017, 2015],
        "visit": [1, 2, 1, 1],
        "count": [3, math.nan, 1200, 0],
        "wind speed": [0.5, 1.25, -2, math.nan],
        "habitat": ["wet"] * 3 + ["dry"],
    }
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_counts(path, **options)

    return from_content


def same(table, expected=EXPECTED):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected, check_dtype=False)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("ö", "o\u0308", 1),
        EUROPEAN,
        EUROPEAN.replace("1200", "1.200"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u00a0200").replace("-2", "\u22122"),
        re.sub(r"(\d)\.(\d+)", r'"\1,\2"', CLEAN),
        "Count, by site\n\nBird survey 2015,,,,,\n" + CLEAN,
        "Count;;;;;\n" + EUROPEAN + ";;;;;\n",
        CLEAN.replace("\n", "\n\n , ,,,,\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", " , "),
        re.sub(r"([^,\n]+)", r' "\1" ', CLEAN),
        CLEAN.replace("NA", ""),
        CLEAN.replace("NA", "n/a"),
        CLEAN.replace(",3,", ",3.0,").replace("2015,1", "2015.0,1.0"),
        CLEAN.replace("site,period,visit,count", "SITE,Period, Visit,COUNT"),
        HEADER + "".join(reversed(ROWS)),
    ],
)
def test_the_same_table(read, content):
    same(read(content))


def test_windows_code_pages(read):
    with pytest.warns(DataWarning, match="read as Windows-1252. If 'Höhe 2' looks wrong"):
        same(read(EUROPEAN.encode("cp1252")))
    assert (
        read(CLEAN.replace("Höhe", "Лес").encode("cp1251"), encoding="cp1251")["site"].iloc[0]
        == "Лес 2"
    )


def test_other_names_and_a_note(read):
    with pytest.warns(DataWarning, match="row 6 is taken for a note"):
        table = read(
            CLEAN.replace("site", "Plot").replace("period", "Year").replace("count", "n")
            + "Checked in May\n",
            site="plot",
            count="n",
        )
    same(table[list(EXPECTED)])
    assert table.index.tolist() == [2, 3, 4, 5]
    assert table["Year"].equals(table["period"].astype(float))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    book.active.append(["About this survey"])
    page = book.create_sheet("data")
    for row in [
        ["Title"],
        [],
        list(EXPECTED),
        *EXPECTED.astype(object).where(EXPECTED.notna(), None).values.tolist(),
    ]:
        page.append(row)
    book.save(path)
    same(read_counts(path))

    book.copy_worksheet(page)["D4"] = "=1+2"
    book.save(path)
    same(read_counts(path, sheet="data"))
    with pytest.raises(DataError, match="sheet 'data' and sheet 'data Copy' have counts"):
        read_counts(path)
    with pytest.raises(DataError, match=r"row 4, column 'count'.*formula with no saved result"):
        read_counts(path, sheet="data Copy")


@pytest.mark.parametrize(
    ("place", "cell", "message"),
    [
        ("B2", "#REF!", "row 2, column 'count': '#REF!' is not"),
        ("XFD999999", 1, "XFD999999 is far"),
    ],
)
def test_cells_that_a_workbook_must_not_have(place, cell, message, tmp_path):
    book = openpyxl.Workbook()
    for row in (["site", "count"], [1, 2], [2, 3]):
        book.active.append(row)
    book.active[place] = cell
    book.save(tmp_path / "counts.xlsx")
    with pytest.raises(DataError, match=message):
        read_counts(tmp_path / "counts.xlsx")


def test_a_data_frame_and_reading_twice(read):
    same(read_counts(EXPECTED[::-1]))
    same(read_counts(EXPECTED.set_index(["site", "period"])))
    same(read_counts(EXPECTED.convert_dtypes()))
    pd.testing.assert_frame_equal(read_counts(read(CLEAN)), read(CLEAN))


def test_a_wide_data_frame():
    frame = pd.DataFrame(
        {"y.1": 1, "y.2": 2, "y.3": 3, "wind.1": 0.5, "wind.2": 0.7}, pd.Index([101], name="point")
    )
    table = read_counts(frame)
    assert table["site"].tolist() == [101] * 3
    assert table["wind"].fillna(-1).tolist() == [0.5, 0.7, -1]


def test_names_stay_as_written(read):
    table = read("site,count,observer\n007,1,01\n7,2,02\n1e3,3,01\n")
    assert table["site"].tolist() == ["1e3", "007", "7"]
    assert table["observer"].tolist() == ["01", "01", "02"]


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        ("year,count\n1994,5\n1993,4\n", {}, [(1, 1993, 1, 4, 1993), (1, 1994, 1, 5, 1994)]),
        ('"site","1991","1990"\nA,2,1\n', {}, [("A", 1990, 1, 1, 1990), ("A", 1991, 1, 2, 1991)]),
        ("X1990,X1991\n1,2\n", {}, [(1, 1990, 1, 1, 1990), (1, 1991, 1, 2, 1991)]),
        (
            '"","y.1","y.2","elev","date.1","date.2","PC1","PC2"\n"a",1,2,9,0.5,0.7,3,4\n',
            {},
            [("a", 1, 1, 1, 9, 3, 4, 0.5), ("a", 1, 2, 2, 9, 3, 4, 0.7)],
        ),
        ("y1\ty2\nb\t1\t2\n", {}, [("b", 1, 1, 1), ("b", 1, 2, 2)]),
        (
            "y.1,y.2,y.3,y.4,rain.1,rain.2\n1,2,3,4,8,9\n",
            {"periods": 2},
            [(1, 1, 1, 1, 8), (1, 1, 2, 2, 8), (1, 2, 1, 3, 9), (1, 2, 2, 4, 9)],
        ),
        ("site,y_2015_1,y_2016_1\n4,1,2\n", {}, [(4, 2015, 1, 1, 2015), (4, 2016, 1, 2, 2016)]),
        (
            "site,X2015.1,X2016.1,rain.2015,rain.2016\n4,1,2,8,9\n",
            {},
            [(4, 2015, 1, 1, 8, 2015), (4, 2016, 1, 2, 9, 2016)],
        ),
        ('"site" "count"\n"1" "#1" 3\n"2" "#2" 4\n', {}, [("#1", 1, 1, 3, 1), ("#2", 1, 1, 4, 2)]),
        (
            "site,y1,count.1,count.2\n4,0.5,7,8\n",
            {"count": "count"},
            [(4, 1, 1, 7, 0.5), (4, 1, 2, 8, 0.5)],
        ),
        ("site,1,2\n4,7,8\n", {"periods": 2}, [(4, 1, 1, 7), (4, 2, 1, 8)]),
        ("site,Y2015_v1,Y2016_v1\n4,7,8\n", {}, [(4, 2015, 1, 7, 2015), (4, 2016, 1, 8, 2016)]),
        ("site,y.1.1,y.2.1\n4,7,8\n", {}, [(4, 1, 1, 7), (4, 2, 1, 8)]),
        ("site,y.1.19,y.2.19\n4,7,8\n", {"periods": 1}, [(4, 19, 1, 7), (4, 19, 2, 8)]),
        ("site,y.18,y.20\n4,7,8\n", {"periods": 2}, [(4, 18, 1, 7), (4, 20, 1, 8)]),
        ("site,y.1,y.2,pm10.1,pm10.2\n4,7,8,.5,.6\n", {}, [(4, 1, 1, 7, 0.5), (4, 1, 2, 8, 0.6)]),
        ("site,b,a\n4,7,8\n", {"count": "a,b", "periods": 2}, [(4, 1, 1, 8), (4, 2, 1, 7)]),
        ('site,count,note\n4,7,"wet,\ncold"\n', {}, [(4, 1, 1, 7, "wet, cold")]),
        ("X2015,X2015.1\n7,8\n", {}, [(1, 2015, 1, 7, 2015), (1, 2015, 2, 8, 2015)]),
        ("y11,y21\n7,8\n", {"periods": 2}, [(1, 1, 1, 7), (1, 2, 1, 8)]),
        (
            "2015a,2018b\n7,8\n",
            {"count": "2015a,2018b", "periods": 2},
            [(1, 2015, 1, 7, 2015), (1, 2018, 1, 8, 2018)],
        ),
        ("c1,c2,w1,w2\n7,8,.1,.2\n", {"count": "c2,c1"}, [(1, 1, 1, 8, 0.2), (1, 1, 2, 7, 0.1)]),
        ("a,b,w_b,w_a\n7,8,.1,.2\n", {"count": "a,b"}, [(1, 1, 1, 7, 0.2), (1, 1, 2, 8, 0.1)]),
        ("site,O2,1990\n4,7,8\n", {}, [(4, 1990, 1, 8, 7, 1990)]),
        ("site,C1,C2\n4,7,8\n", {"count": "C"}, [(4, 1, 1, 7), (4, 1, 2, 8)]),
    ],
)
def test_layouts(read, content, options, rows):
    assert list(read(content, **options).itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "site,count\nA,1\nA,2\n",
            "rows that share a site and period are taken as repeated visits",
        ),
        ("site,y1,y2,n1,n2\nA,1,2,5,6\n", "though n1..n2 could be"),
        ("count\n1\n2\n", "no site column either"),
        ("site,count\nA,1\na,2\n", "'A' and 'a' are taken as two sites"),
        ("site,count,x\nA,1,5\nB,2\n", "1 row.* end early, first row 3"),
    ],
)
def test_an_interpretation_is_announced(read, content, message):
    with pytest.warns(DataWarning, match=message):
        assert read(content)["count"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",3,", ",-3,"), ", row 2, column 'count': the count -3 is negative"),
        (
            "Title\n\n" + CLEAN.replace(",3,", ",2.5,"),
            ", row 4, column 'count': the count 2.5 is not a whole",
        ),
        (CLEAN.replace(",3,", ",3+,"), ", row 2, column 'count': '3+' is not a number"),
        (
            CLEAN + ROWS[0],
            ", row 6, column 'visit': site Höhe 2, period 2015, visit 1 is repeated",
        ),
        (CLEAN.replace("count", "cuont"), ": there is no column 'count'; did you mean 'cuont'?"),
        (
            CLEAN.replace("period", "yaer"),
            ", row 4, column 'yaer': site Höhe 2, visit 1 repeats row 2, and there is no period",
        ),
        (CLEAN.replace("visit", "vist"), ", row 3, column 'vist'"),
        (CLEAN.replace("Höhe 10", ""), ", row 5, column 'site': the site is missing"),
        (
            CLEAN.replace("2017", "spring"),
            ", row 4, column 'period': 'spring' is not a number. Number the periods",
        ),
        (
            CLEAN.replace("2017", "20170601"),
            ", row 4, column 'period': periods run from 2015 to 20170601",
        ),
        (CLEAN.replace("habitat", "count"), ", row 1, column 'count': two columns have this name"),
        (CLEAN.replace("0.5", "0,5"), ", row 2: it has 7 cells, but the header has 6"),
        (CLEAN.replace("dry", '"dry'), ", row 5: a quotation mark is not closed"),
        (
            "site;count\nA;1.000\n",
            ", row 2, column 'count': '1.000' could have a decimal mark or a thousands",
        ),
        ("site,1990,1991\nA,1,-2\n", ", row 2, column '1991': the count -2 is negative"),
        (
            "site,1990,1991\nA,1,2\nTotal,1,2\n",
            ", row 3, column 'site': 'Total' looks like a summary row",
        ),
        ("point,y.1,y.2\n101,3,2\nTotal,3,2\n", ", row 3, column 'point': 'Total' looks like"),
        ("plot,year,y.1,y.2\nA,2015,3,2\nA,2016,4,4\n", ", column 'year': there is no site column"),
        ("site,Count1,count2\nA,1,2\n", ": Count1 and count2 could each begin the counts"),
        ("site,y1,2015,2016\nA,1,2,3\n", ": y1 and 2015 could each begin"),
        ("site,y.1,y.2,Count\nA,1,2,3\n", ": y.1 and Count could each begin"),
        ("site,visit1,visit2,C1,C2\nA,140,160,2,3\n", ": visit1 and C1 could each begin"),
        ("site,2015,2016*,2017\nA,1,2,3\n", ", column '2016*': this looks like a count column"),
        ('site,count,x,by\nA,3,1.125,"1,2"\n', ", row 2, column 'x': '1.125' could have a decimal"),
        ("site,1,2\nA,1,2\n", ": columns 1 to 2 could be periods or visits"),
        (
            CLEAN.encode().replace(b"dry", b"dr\xff"),
            ", row 5: the file is UTF-8 but for a stray byte",
        ),
        ("site,y.18,y.19\nA,1,2\n", ": columns y.18 to y.19 could be periods or visits"),
        ("site,y.1.1,y.2.1,y.1.2,y.2.2\nA,1,2,3,4\n", ": either number in y.1.1 could be"),
        ("site,y.2018,y.2O19\nA,1,2\n", ", column 'y.2O19': this looks like a count"),
        ("site,y.1,u.2,y.3\nA,1,2,3\n", ", column 'u.2': this looks like a count"),
        ('site,a,b,count\nA,x,y,1\nB,",",2\n', ", row 3, column 'a': a lone quotation mark"),
        ('site,a,count\nA,"x,1\nB,y",2\n', ", row 2, column 'a': a lone quotation mark"),
        ("3,0,2\n4,5,0\n", ", row 1: this looks like data, so the header is missing"),
        ("plot,n,x\na,NA,NA\nb,2,-0.5\n", ": there is no column 'count'; the columns are plot, n"),
        (HEADER, ", row 1: there are no rows of data"),
        ("", ": the file is empty"),
        (b"PK\x03\x04junk", ": this is not an xlsx workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x01\x02", ": it has NUL bytes"),
    ],
)
def test_a_message_has_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=re.escape("counts.csv" + message)):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,count,x\nA,1,.5\nB,2,-9999\nC,0,2\nD,1,3\n", "row 3, column 'x': -9999 is far"),
        ("site,count\nA,1\nB,999\nC,0\nD,3\n", "row 3, column 'count': the count 999 is far"),
        ("site,count,by\nA,1,Ann\nB,2,do.\n", "row 3, column 'by': do. is kept as text"),
        ("site,y1,y2\nA,3,4\nB,5,1\nBoth,8,5\n", "row 4, column 'y1': the last row is the sum"),
        ("site,count\nA,-\n" + "".join(f"{i},1\n" for i in range(10)), "no count is 0"),
    ],
)
def test_a_likely_slip_is_pointed_out(read, content, message):
    with pytest.warns(DataWarning, match=message):
        read(content)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("middle", ["3,x", " 3 ,x", '3,"x,y"', '3,"x\ny"', "NA,x\n", "3,"])
def test_a_large_file(read, quote, middle):
    rows = [f"{quote}s{i}{quote},{middle if i == 1000 else '1,w'}\r\n" for i in range(2000)]
    table = read("Title\n\nsite,count,by\r\n" + "".join(rows))
    assert table["site"].tolist() == [f"s{i}" for i in range(2000)]
    assert table["count"].sum() == 1999 + 3 * ("3" in middle)
    assert table.index[-1] == 2003 + middle.endswith("\n")


def test_ditto_marks_in_a_large_file(read):
    rows = [f"s{i},1,{chr(34) if i in (1000, 1001) else 'w'}\n" for i in range(2000)]
    with pytest.raises(DataError, match="row 1002, column 'by': a lone quotation mark"):
        read("site,count,by\n" + "".join(rows))


def test_other_workbooks(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = [
        "".join((text if isinstance(x, str) else number).format(x) for x in row)
        for row in (["site", "y.1", "y.2"], ["A", 1, 0], ["B", 3])
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "counts.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="d">{body}</table:table>')
    for path in (tmp_path / "counts.ods", Path(__file__).with_name("counts.xls")):
        assert read_counts(path)["count"].fillna(-1).tolist() == [1, 0, 3, -1]
