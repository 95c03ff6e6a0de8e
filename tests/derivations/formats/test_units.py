"""Factors, units, and the words that say which way a matrix lies. The numbers are illustrative."""

import re
import warnings
from fractions import Fraction

import openpyxl
import pytest

from sojourn.derivations import load
from sojourn.derivations.formats.delimited import Merge
from sojourn.derivations.formats.factors import factor_in, is_unclear
from sojourn.derivations.formats.tables import matrix_in
from sojourn.symbolic import InputError, Notice
from sojourn.symbolic.model import process_of

POWERS = {
    -9: "rate (FIT)|FIT|λ in FITs|Rate (Fit)|rate_fit|FAILURE RATES (FIT)"
    "|FIT (failures per 10^9 h)|rate_FIT",
    -7: "per 10 million hours|per ten million h",
    -6: "per 1M hours|per Mh|in millionths|rate [1e-6/h]|(10⁻⁶ h⁻¹)|per 10^6 h|per million hours"
    "|FPMH|λ × 10^6|λ·10⁶ [1/h]|10^6 λ"
    "|rate x10-6|rate x 1E-6|rate (E-6/h)|rate_1e-6|1/(10^6 h)|λ/10⁻⁶ h⁻¹|na 10^6 h|per 1 000 000 h"
    "|Rates in 10^-6 per hour|Rates, 10^-6 failures/h|rate_per_million_hours|rate (10**-6/h)"
    "|per 1e6 hours|failure rate (10-6/h)|rate [ppm/h]|Unit: 1e-6/h",
    -5: "per hundred thousand hours|na 100 tys. km|per 100k h|%/1000 h"
    "|failures per 100,000 flight hours|% per 1000 hours",
    -3: "per 1k hours|per kh|in thousandths|[1/tys. h]|Rates in 1/1000|divide all by 1000"
    "|Pump, per 1000 h|Table 2. Hydraulic system per 1000 h|Transition rates (×10^-3 per hour)"
    "|per 1000 h|per mille|‰|1.0e-03 *|[1/1000 h]|(1000 h)^-1"
    r"|Rates ($\times 10^{-3}$\,h$^{-1}$)|na 1000 godz.|rate (0.001/h)|rate_per_1000h|rate × 0.001"
    "|all entries multiplied by 1000|multiply by 10^-3|in units of 10^-3|per thousand hours",
    -2: "%|P (%)|Percentages|probability in %|P × 100|share [%]|Prozent|percent",
    3: "rate (10^3/h)|time [1000 h]|counts (in thousands)",
}
NONE = (
    "at 50% load|95 % CI|lambda = 1e-3|2×10^-3|observed over 1000 h|Table 10-3. Rates|Table 10"
    "|10 pumps|Rates (1/h)|BEST FIT|Report 1/10/2020|Page 1/10|Pump X100"
    "|pump (100 h)|Matrix 10 x 10|Fleet: 100 vehicles per year|Tabela, 10-12/2020|Rates of pump E-3"
    "|90th percentile|Model (1000)|MODEL FIT RESULTS|Rates (best fit)|Rates, 24/7 service|Pump 106"
    "|Rates; target PFH 1e-7/h|Rates; inspected once per 1000 h|Intensywności na 2020 rok"
)


@pytest.mark.parametrize("power", POWERS)
def test_a_stated_factor_is_found(power):
    texts = POWERS[power].split("|")
    assert {text: factor_in(text) for text in texts} == dict.fromkeys(texts, Fraction(10) ** power)


def test_other_numbers_in_a_title_are_no_factor():
    assert [text for text in NONE.split("|") if factor_in(text)] == []


def test_any_length_of_time_divides_a_rate():
    lengths = {"500 h": 500, "8,760 h": 8760, "24 hours": 24, "0.5 h": 0.5, "2 million h": 2e6}
    assert {text: 1 / factor_in(f"rate per {text}") for text in lengths} == lengths


def test_a_unit_is_unclear_unless_all_of_it_is_known():
    unclear = (
        "rate [µ/h]|rate [pcm]|rate ppb/h|rate [1/Gh]|rate per ms|rate [kFIT]|rate [10 FIT]|λ × 2"
        "|rates per lakh hours|rates per two hours|rate per 2×10^6 h|rate per 50 km|Rates (10-6)"
        "|rate [1/h] x 1000|Rates; target PFH 1e-7/h|Rates; inspected once per 1000 h"
    )
    clear = (
        "rate [1/h]|λ [h^-1]|Rates per 1000 flight hours|Rates (per hour, from field data)|P(t)"
        "|Rates from [12]|Q [3x3]|Probabilities per step|probability [0-1]|Transitions from/to"
        "|Intensywności na podstawie danych|FIT (failures per 10^9 h)|Rates at 50% load"
    )
    assert [text for text in unclear.split("|") if not is_unclear(text)] == []
    assert [text for text in clear.split("|") if is_unclear(text)] == []


@pytest.fixture
def read(tmp_path):
    def read(text, kind=None, merged=None):
        path = tmp_path / "t.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", "utf-8")
        if merged:
            book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
            for row in text.split(" / "):
                book.active.append([cell or None for cell in row.split(",")])
            for cells in merged.split():
                book.active.merge_cells(cells)
            book.save(path)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            process = process_of(load(path, kind))
        rows = zip(process.states, process.rows)
        moves = {s + process.states[j]: str(w.data) for s, row in rows for j, w in row.items()}
        return moves, " ".join(str(each.message) for each in caught)

    return read


RATES = {"ab": "1/500", "ba": "1/20"}
CHAIN = {"aa": "9/10", "ab": "1/10", "ba": "1/4", "bb": "3/4"}


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        ("from,to,rate [1e-3/h] / a,b,2 / b,a,50", RATES, "row 1, column 3: .* by 10^-3"),
        ("from,to,FIT / a,b,2000000 / b,a,5e7", RATES, "10^-9"),
        ("from,to,λ × 10^3 / a,b,2 / b,a,50", RATES, "10^-3"),
        ("from,to,rate / ,,1e-3/h / a,b,2 / b,a,50", RATES, "10^-3"),
        ("from,to,rate / [-],[-],[%/10 h] / a,b,2 / b,a,50", RATES, "10^-3"),
        ("from,to,rate,unit / a,b,2,1e-3/h / b,a,50,1e-3/h", RATES, "10^-3"),
        ("from,to,rate,unit / a,b,2000,FPMH / b,a,0.05,1/h", RATES, "10^-6 for 'FPMH'"),
        ("from,to,rate,remark / a,b,2e6,FIT / b,a,0.05,per hour", RATES, "10^-9 for 'FIT'"),
        ("Unit:,1e-3/h / from,to,rate / a,b,2 / b,a,50", RATES, "10^-3"),
        ("from,to,rate / a,b,2 / b,a,50 / Rates are per 1000 h", RATES, "10^-3"),
        ("Rates (×10^-3) / -2,2 / 50,-50", {"S1S2": "1/500", "S2S1": "1/20"}, "10^-3"),
        ("Rates per 1000 h / ,a,b / a,,2 / b,50,", RATES, "read as rates"),
        ("q [1e-3/h],a,b / a,-2,2 / b,50,-50", RATES, "10^-3"),
        ("×10^-3,a,b / a,-2,2 / b,50,-50", RATES, "10^-3"),
        ("1e-3/h,a,b / a,-2,2 / b,50,-50", RATES, "10^-3"),
        (",a,b / a,-2,2 / b,50,-50 / All entries ×10⁻³", RATES, "10^-3"),
        (",a,b / ,1e-3/h,1e-3/h / a,-2,2 / b,50,-50", RATES, "10^-3"),
        (",a,b,unit / a,-2,2,1e-3/h / b,0.05,-0.05,1/h", RATES, "10^-3"),
        (",a,b / a [1e-3/h],-2,2 / b [1/h],0.05,-0.05", RATES, "10^-3"),
        (",a (%),b (%) / a,90,10 / b,25,75", CHAIN, "10^-2"),
        ("Transition probabilities (%) / ,a,b / a,90,10 / b,25,75", CHAIN, "10^-2"),
        ("Transition probabilities (%) / ,a,b / a,90%,10% / b,25%,75%", CHAIN, "^$"),
        ("Transition probabilities (%) / ,a,b / a,0.9,0.1 / b,0.25,0.75", CHAIN, "^$"),
        ("%,a,b,total / a,90,10,100 / b,25,75,100", CHAIN, "10^-2"),
        ("P (×1000),a,b / a,900,100 / b,250,750", CHAIN, "10^-3"),
        ("from,to,% / a,a,90 / a,b,10 / b,a,25 / b,b,75", CHAIN, "10^-2"),
        ("from,to,count (×1000) / a,a,9 / a,b,1 / b,a,1 / b,b,3", CHAIN, "^$"),
        ("from,to,count,% / a,a,9,90 / a,b,1,10 / b,a,1,25 / b,b,3,75", CHAIN, "'%' is not read"),
        ("Rates per 100,000 h / from,to,rate / a,b,200 / b,a,5000", RATES, "10^-5"),
        ("Rates per 1000 h / from to rate / a b 2 / b a 50", RATES, "10^-3"),
        (",a,b,×10^-3 / a,-2,2, / b,50,-50,", RATES, "10^-3"),
        ("tolerance,1e-6 / from,to,rate / a,b,0.002 / b,a,0.05", RATES, "no factor is taken"),
        ("from,to,rate,note / a,b,0.002,was in FIT / b,a,0.05,new", RATES, "no factor is taken"),
        ("Pump at 50% load / ,a,b / a,-0.002,0.002 / b,0.05,-0.05", RATES, "^$"),
        ("Good to 1e-6 / ,a,b / a,-0.002,0.002 / b,0.05,-0.05", RATES, "no factor is taken"),
        (",a,b / a,-0.002,0.002 / b,0.05,-0.05 / Loads are in %", RATES, "not taken to mean"),
        ("from,to,rate per 500 h / a,b,1 / b,a,25", RATES, "by 1/500, .* delete those words"),
        ("Probabilities per 24 h / ,a,b / a,0.9,0.1 / b,0.25,0.75", CHAIN, "not applied"),
        ("Probabilities (%) per 24 h / ,a,b / a,90,10 / b,25,75", CHAIN, "by 10^-2"),
        ("from,to,rate (pcm) / a,b,0.002 / b,a,0.05", RATES, "no factor is taken"),
        ("from,to,rate,unit / a,b,0.002,u / b,a,0.05,u", RATES, "no factor is taken from 'u'"),
        ("from,to,rate / a,b,2e6 FIT / b,a,0.05", RATES, "10^-9 for 'FIT'"),
        ("from,to,rate [1e-3/h] / a,b,2000 FPMH / b,a,50", RATES, "10^-6 for 'FPMH'"),
        ("from;to;rate / a;b;2,0×10-3 / b;a;5 · 10–2", RATES, "flattened"),
        ("from,to,rate / a,b,2x10-3 / b,a,0.5*10−1", RATES, "flattened"),
        ("a b / a −2 × 10−3 2 × 10−3 / b 5 × 10−2 −5 × 10−2", RATES, "flattened"),
        ("from,to,rate / a,b,10−3 / b,a,1", {"ab": "1/1000", "ba": "1"}, "flattened"),
        ("from,to,rate / a,b,0.003-0.001 / b,a,0.05", RATES, "a subtraction"),
        (",a,b / a,-10-5,15 / b,1,-1", {"ab": "15", "ba": "1"}, "^$"),
        ("from,to,rate / a,b,0.002 ± 0.001 / b,a,0.05ᵃ", RATES, "first number"),
        ("count,a,b / a,18 (90%),2 (10%) / b,1 (25%),3 (75%)", CHAIN, "first number"),
        ("Rates / ,0.002 / 0.05, / estimated", {"S1S2": "1/500", "S2S1": "1/20"}, "a footnote"),
    ],
)
def test_a_factor_is_applied_once_and_with_a_notice(read, text, expected, said):
    moves, notices = read(text)
    assert moves == expected
    assert re.search(said.replace("10^", r"10\^"), notices), notices


def test_rounded_percentages_keep_their_digits(read):
    moves, notices = read("%,a,b,c / a,33,33,33 / b,100,0,0 / c,100,0,0")
    assert (moves["ab"], "rescaled" in notices) == ("1/3", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,rate (×10^6) / a,b,2 / b,a,50", r"row 1, column 3: .* write \[1e-6\] if they"),
        ("from,to,rate [10e-6/h] / a,b,2 / b,a,50", "ten times 1e-6"),
        ("Rates in FIT / from,to,rate [1e-6/h] / a,b,2 / b,a,50", "differ"),
        ("from,to,rate,unit / a,b,2,FIT / b,a,50,1/day", "the units differ"),
        ("from,to,rate,unit / a,b,2,FIT / b,c,2,1/h / c,a,50,", "row 4, column 3: .* no unit"),
        (",a,b,unit / a,-2,2,1/year / b,5,-5,1/h", "the units differ"),
        (",a,b / a (per year),-2,2 / b (per day),5,-5", "the units differ"),
        (",a [1/h],b [1/d] / a,0,2 / b,5,0", "the units differ"),
        ("Failures in FIT and repairs per hour / ,a,b / a,,2 / b,5,", "several units"),
        ("from,to,rate per 106 h / a,b,2 / b,a,50", r"106 may be 10\^6"),
        ("Rates (values divided by 1000) / ,a,b / a,-2,2 / b,5,-5", "or are yet to be"),
        ("from,to,rate / a,b,500 FIT / b,a,2 per day", "the units differ"),
        ("from,to,rate / a,b,500 pcm / b,a,2", "row 2, column 3: .* more than a number"),
        ("from,to,rate / a,b,2.5×103 / b,a,2", r"flattened; write 10\^3"),
        ("from,to,rate / a,b,10-3 / b,a,2", r"flattened; write 10\^-3"),
        ("from,to,rate / a,b,0.5² / b,a,2 / ² a guess", "row 2, column 3: .* footnote"),
        ("Counts (rows: to; columns: from) / from\\to,a,b / a,9,1 / b,1,3", "leave in doubt"),
        ("%,a,b / a,45,5 / b,10,40", "sum to 0.5, not 1"),
    ],
)
def test_units_that_are_unclear_or_mixed_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "kind", "said"),
    [
        ("to,ax,bx / ax,18,1 / bx,2,3", "counts", "each column is read"),
        ("to,a,b / a,18,2 / b,1,3", "counts", "taken to name the columns"),
        (",a,b / a,18,2 / b,1,3 / end", "counts", ""),
        ("to,a,b / a,0.9,0.25 / b,0.1,0.75", None, "each column is read"),
        ("to,a,b / a,0.9,0.1 / b,0.25,0.75", None, ""),
        ("To,b,a / b,3,1 / a,2,18", "counts", "taken to name the columns"),
        ("to,a,b / from,, / a,18,2 / b,1,3", "counts", ""),
        (",from a,from b / to a,18,1 / to b,2,3", "counts", "as its headings say"),
        (",,From, / ,,a,b / To,a,18,1 / ,b,2,3", "counts", "as its headings say"),
        ("To\\From,a,b / a,0.9,0.25 / b,0.1,0.75", None, "as its headings say"),
        ("To/From,a,b / a,0.9,0.25 / b,0.1,0.75", None, "as its headings say"),
        (",State at t, / State at t+1,a,b / a,18,1 / b,2,3", "counts", "as its headings say"),
        (",State at t, / State at t-1,a,b / a,18,2 / b,1,3", "counts", ""),
        ("Counts (columns: from; rows: to) / ,a,b / a,18,1 / b,2,3", "counts", "each column is"),
        ("Moves from row to column / to,a,b / a,18,2 / b,1,3", "counts", ""),
        ("Columns are the current state / ,a,b / a,18,2 / b,1,3", "counts", "each row is read"),
        ("Rows sum to 20 or less / ,a,b / a,18,2 / b,1,3", "counts", ""),
        ("from →,a,b / a,18,2 / b,1,3", "counts", "each row is read"),
        (",,To, / ,,a,b / From,a,18,2 / ,b,1,3", "counts", ""),
    ],
)
def test_a_matrix_faces_the_way_that_its_sums_or_its_words_say(read, text, kind, said):
    moves, notices = read(text, kind)
    assert {re.sub("to |x", "", move): p for move, p in moves.items()} == CHAIN
    assert said in notices if said else not notices


@pytest.mark.parametrize(
    "corner",
    [
        "{to}\\{since}",
        "{since} (columns)/{to} (rows)",
        "{since} →/{to} ↓",
        "↓ {to} → {since}",
        "rows = {to} and columns = {since}",
    ],
)
@pytest.mark.parametrize(
    "ends", ["from to", "z do", "t t+1", "previous current", "old_state new_state"]
)
def test_a_corner_that_names_both_sides_decides(read, corner, ends):
    earlier, later = ends.split()
    assert (
        read(corner.format(since=earlier, to=later) + ",a,b / a,18,1 / b,2,3", "counts")[0] == CHAIN
    )
    forward = corner.format(since=later, to=earlier) + ",a,b / a,18,2 / b,1,3"
    assert read(forward, "counts") == (CHAIN, "")


def test_a_raised_digit_with_no_footnote_is_a_power_with_a_notice(read):
    assert "read as a power" in read("from,to,rate / a,b,0.5² / b,a,2")[1]


def test_a_word_that_completes_a_square_is_noticed(read):
    assert "if it is a footnote" in read("-2,2, / 1,-1, / Note,,")[1]


def test_cells_shown_as_percentages_are_not_divided_again(tmp_path):
    book = openpyxl.Workbook()
    for row in (["from", "to", "rate [%/h]"], ["a", "b", 0.04], ["b", "a", 20]):
        book.active.append(row)
    book.active["C2"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(Notice, match="multiplied"):
        rows = process_of(load(tmp_path / "t.xlsx")).rows
    assert (str(rows[0][1].data), str(rows[1][0].data)) == ("1/25", "1/5")


def test_a_cross_tabulation_may_lack_a_row_or_a_column(read):
    moves, notices = read("from,a,b,x / a,9,1,0 / b,1,2,1 / new,4,0,0", "counts")
    assert (moves["bx"], moves["newa"]) == ("1/4", "1")
    assert "no move leaves x" in notices and "no move enters new" in notices
    for text, cause in [
        ("from,a,b,down / a,1,1,2 / b,2,0,1 / dwon,1,1,0", "is it the row 'dwon'"),
        ("from,a,b,mean time / a,1,1,7 / b,2,1,1", "has no row"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(text, "counts")


def test_merged_titles_and_states_are_read_and_merged_weights_refused(read):
    assert read("Pump,, / ,to, / from,a,b / a,0.9,0.1 / b,0.25,0.75", None, "A1:C1 B2:C2") == (
        CHAIN,
        "",
    )
    assert (
        read("from,to,p / a,a,0.9 / ,b,0.1 / b,a,0.25 / ,b,0.75", None, "A2:A3 A4:A5")[0] == CHAIN
    )
    for text, cells in [
        (",a,b,c / a,,2, / b,1,,1 / c,1,1,", "C2:D2"),
        (",2, / 1,,1 / 1,1,", "B1:C1"),
        ("from,to,rate / a,b,2 / b,a,", "C2:C3"),
    ]:
        with pytest.raises(InputError, match="'2' is in a merged cell"):
            read(text, "ctmc", cells)


def matrix(text, **options):
    return matrix_in(
        "t", enumerate((row.split(",") for row in text.split(" / ")), 1), ",", **options
    )


def test_a_matrix_is_offered_to_the_reader_of_logs():
    with pytest.warns(Notice, match="10\\^-2"):
        found = matrix("Shares (%) / ,b,a,total / a,10,90,100 / b,75,25,100")
    assert (found.states, found.lines, found.meaning) == (
        ["a", "b"],
        {"a": 3, "b": 4},
        "probabilities",
    )
    assert {i + j: str(w.data) for i, row in found.weights.items() for j, w in row.items()} == CHAIN
    with pytest.warns(Notice, match="no move leaves x"):
        assert matrix("from,a,b,x / a,9,1,0 / b,1,2,1").weights["x"] == {}
    assert matrix("1,2 / 3,4") is None
    assert matrix("1,2 / 3,4", bare=True).states == ["S1", "S2"]
    assert matrix("from,to,count / a,b,1 / b,a,2", bare=True) is None
    assert matrix("id,t1,t2 / 1,1,2 / 2,2,2 / 3,1,1", bare=True) is None
    with pytest.raises(InputError, match="merged"):
        matrix(",a,b / a,3, / b,1,2", merges=[Merge(2, 2, 1, 2)])
