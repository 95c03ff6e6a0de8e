import datetime
import random
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn.derivations import load
from sojourn.derivations.formats.cells import open_sheet, sheets_of, trimmed_rows
from sojourn.derivations.formats.numerals import has_decimal_commas, number_text
from sojourn.symbolic import InputError, Notice, TooLargeError, ceilings

EDGES = [["from", "to", "rate"], ["up", "down", 1.234], ["down", "up", "0,5"]]


def read_rows(path):
    return trimmed_rows(open_sheet(path))


def workbook(path, *sheets, active=0):
    book = openpyxl.Workbook()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet() if k else book.active
        for row in rows:
            sheet.append(row)
    book.active = active
    book.save(path)
    return path


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new) if "sheet1" in name else data)
    return path


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0,5;0,5\n1;0\n", [["0,5", "0,5"], ["1", "0"]]),
        ("0,5 0,5\n1   0\n", [["0,5", "0,5"], ["1", "0"]]),
        ("0,1\n1,0\n", [["0", "1"], ["1", "0"]]),
        ("a,n\n1,x; y\n2,z; w\n", [["a", "n"], ["1", "x; y"], ["2", "z; w"]]),
        ("a,\tb\n1,\t2\n", [["a", "b"], ["1", "2"]]),
        ("sep=:\na:b\n", [["a", "b"]]),
        (';;a;"b;""c""";;\n;;;;\n;; 1 ;;;\n', [["a", 'b;"c"'], ["1", ""]]),
        ("| a | b |\n|---|:-:|\n| 1 | 2 |\n", [["a", "b"], ["1", "2"]]),
        ("state\nup\nin repair\n", [["state"], ["up"], ["in repair"]]),
    ],
)
def test_the_delimiter_is_found(tmp_path, text, rows):
    (tmp_path / "t.csv").write_text(text)
    assert [cells for _, cells in read_rows(tmp_path / "t.csv")] == rows


def test_rows_keep_their_numbers_and_a_late_cell_keeps_its_column(tmp_path):
    (tmp_path / "t.csv").write_text(',a,b\n\n,"two\nlines",c\n' + ",1,2\n" * 1500 + "x,3,4\n")
    rows = list(read_rows(tmp_path / "t.csv"))
    assert rows[:3] == [(1, ["", "a", "b"]), (3, ["", "two lines", "c"]), (5, ["", "1", "2"])]
    assert rows[-1] == (1505, ["x", "3", "4"])


def test_an_open_quote_does_not_swallow_the_rest(tmp_path):
    (tmp_path / "t.csv").write_text('a,b\n1,"2\n3,4\n5,6\n')
    with pytest.raises(InputError, match="row 2: a quote"):
        list(read_rows(tmp_path / "t.csv"))


@given(
    st.decimals(-(10**8), 10**8, places=4) | st.decimals(-(10**5), 10**5, places=3),
    st.sampled_from([".", ".,", ".'", ",", ",.", ", ", ",\xa0"]),
    st.sampled_from("-−–"),
)
def test_a_formatted_number_reads_back_with_its_digits(value, marks, minus):
    spelled = {ord("."): marks[0], ord(","): marks[1:], ord("-"): minus}
    assert number_text(f"{value:,f}".translate(spelled), marks[0] == ",") == f"{value:f}"


@pytest.mark.parametrize(
    "text", ["", ",", "1,2,3", "1.2.2024", "12 5", "1,23,456", "e5", "1.2,3.4"]
)
def test_what_is_no_number_is_none(text):
    assert number_text(text, True) is number_text(text, False) is None


@pytest.mark.parametrize(
    ("cells", "delimiter", "first"),
    [
        (["1,234", "0,5"], ";", "1.234"),
        (["1,234", "0.5"], ",", "1234"),
        (["1,234", "1,000,000"], ",", "1234"),
        (["1.234", "1.000,5"], ";", "1234"),
        (["1.234", "7"], ",", "1.234"),
        (["1.234", "0.5"], ";", "1.234"),
        (["12,5%", "0.5"], ";", "0.125"),
        (["1,234", "7"], ";", None),
        (["1,234", "7"], ",", None),
        (["1.234", "7"], ";", None),
        (["1.234", "0,5"], ";", None),
        (["1,234", "1.234"], "\t", None),
    ],
)
def test_other_cells_settle_a_doubtful_mark_or_it_is_refused(cells, delimiter, first):
    if first is None:
        with pytest.raises(InputError, match="ambiguous"):
            has_decimal_commas(cells, "f", delimiter)
    else:
        assert number_text(cells[0], has_decimal_commas(cells, "f", delimiter)) == first


def test_a_workbook_gives_dates_and_durations_as_text(tmp_path):
    row = [None, datetime.datetime(2024, 1, 31, 8), datetime.timedelta(hours=36.5), 2.0, True]
    assert list(read_rows(workbook(tmp_path / "t.xlsx", [[], row]))) == [
        (2, ["2024-01-31 08:00:00", "36:30:00", "2", "TRUE"])
    ]


def test_a_stored_number_is_not_in_doubt_beside_a_typed_one(tmp_path):
    model = load(workbook(tmp_path / "t.xlsx", EDGES))
    assert Decimal(model.to_dict()["transitions"]["up"]["down"]) == Decimal("1.234")


def test_the_sheet_with_the_table_is_read(tmp_path):
    other = [EDGES[0], ["a", "b", 1], ["b", "a", 2]]
    assert load(workbook(tmp_path / "t.xlsx", [["Notes"]], EDGES)).states == ("up", "down")
    with pytest.warns(Notice, match="sheet 'Sheet1' is read, and not 'Sheet'"):
        assert load(workbook(tmp_path / "t.xlsx", EDGES, other, active=1)).states == ("a", "b")


def test_every_sheet_with_cells_is_offered_with_its_merges_and_its_first_day(tmp_path):
    path = workbook(tmp_path / "t.xlsx", [["Notes"]], EDGES, [["up"], ["down"]], EDGES)
    assert {sheet.day_zero for sheet in sheets_of(path).values()} == {datetime.date(1899, 12, 30)}
    book = openpyxl.load_workbook(path)
    book.epoch, book["Sheet3"].sheet_state = datetime.datetime(1904, 1, 1), "hidden"
    book["Sheet1"].merge_cells("B2:C3")
    book.save(path)
    sheets = sheets_of(path)
    assert {title: sheet.merges for title, sheet in sheets.items()} == {
        "Sheet1": [(2, 3, 1, 2)],
        "Sheet2": [],
    }
    assert sheets["Sheet2"].day_zero == datetime.date(1904, 1, 1)


def test_a_formula_is_its_stored_result_and_never_a_zero(tmp_path):
    path = workbook(tmp_path / "t.xlsx", [["", "a", "b"], ["a", None, "=1/8"], ["b", 2, None]])
    with pytest.raises(InputError, match="row 2, column 3: the formula has no stored result"):
        load(path, "ctmc")
    model = load(edited(path, b"<v />", b"<v>0.125</v>"), "ctmc")
    assert model.to_dict()["transitions"]["a"] == {"b": "0.125"}


def test_a_fraction_that_became_a_date_is_refused(tmp_path):
    rows = [*EDGES[:2], ["down", "up", datetime.date(2024, 8, 1)]]
    with pytest.raises(InputError, match="row 3, column 3: .* is a date"):
        load(workbook(tmp_path / "t.xlsx", rows))


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1:B2"])
def test_the_range_that_a_sheet_claims_is_not_believed(tmp_path, claim):
    path = edited(workbook(tmp_path / "t.xlsx", EDGES), b"A1:C3", claim)
    assert len(load(path).to_dict()["transitions"]) == 2


def test_a_huge_workbook_is_refused(tmp_path, monkeypatch):
    path = edited(workbook(tmp_path / "t.xlsx", EDGES), b'<row r="3"', b'<row r="999999999999"')
    with pytest.raises(TooLargeError, match="huge"):
        load(path)
    path = edited(workbook(path, EDGES), b"<sheetData>", b"<sheetData>" + b" " * 2**21)
    monkeypatch.setattr(ceilings, "FILE_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="unpacks"):
        load(path)


def fuzz(seed, folder):
    """A workbook with a damaged part is read, or refused as bad input."""
    rng, path = random.Random(seed), workbook(folder / "t.xlsx", EDGES)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 10])
    found = rng.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name])))
    piece = rng.choice(
        [b"", b"0", b"-1", b"1e999", b"nan", b"XFD7", b"s", b"d", b"b", b"<", b"99999"]
    )
    parts[name] = parts[name][: found.start()] + piece + parts[name][found.end() :]
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    try:
        return load(path)
    except InputError:
        return None


def test_no_damaged_workbook_crashes_the_reader(tmp_path):
    assert 0 < [fuzz(seed, tmp_path) for seed in range(60)].count(None) < 60


@pytest.mark.parametrize("data", [b"PK\x03\x04 and no more", b"\xd0\xcf\x11\xe0\xa1\xb1"])
def test_other_workbooks_are_refused_with_advice(tmp_path, data):
    (tmp_path / "t.xlsx").write_bytes(data)
    with pytest.raises(InputError, match="save it as xlsx or CSV"):
        load(tmp_path / "t.xlsx")
