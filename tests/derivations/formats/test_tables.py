import csv
import io
import random
import tomllib
import warnings
from decimal import Decimal
from fractions import Fraction

import openpyxl
import pytest
from support import example_path, refusal, sojourn

from sojourn.derivations import load
from sojourn.symbolic import InputError, Model, TooLargeError, ceilings

PUMP = {"a": {"b": "0.5", "c": "0.25"}, "b": {"c": 2}, "c": {"a": 4}}
CHAIN = {"a": {"a": "0.5", "b": "0.5"}, "b": {"a": "0.25", "b": "0.75"}}
COUNTED = {"a": {"a": "1/4", "b": "3/4"}, "b": {"a": "5/7", "b": "2/7"}}


def numbered(rows, prefix="S"):
    name = {state: f"{prefix}{k + 1}" for k, state in enumerate(rows)}
    return {name[i]: {name[j]: w for j, w in row.items()} for i, row in rows.items()}


def edges(model):
    """The kind, and each weight as a number or as text."""
    process = model._process
    return process.kind, {
        (process.states[i], process.states[j]): Fraction(str(w.data))
        if w.op.name == "NUMBER"
        else w
        for i, row in enumerate(process.rows)
        for j, w in row.items()
    }


@pytest.fixture
def read(tmp_path):
    def read(text, kind=None):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n") + "\n", "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = load(tmp_path / "t.csv", kind)
        return model, " ".join(str(each.message) for each in caught)

    return read


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        (",a,b,c / a,-0.75,0.5,0.25 / b,0,-2,2 / c,4,0,-4", None, PUMP),
        ("Λ;c;a;b / a;0,25;−0,75;0,5 / b;2;–;−2 / c;−4;4;–", None, PUMP),
        (",a,b,c / a,(0.75),0.5,0.25 / b,,2-,2 / c,4,,-4", None, PUMP),
        (",a,b,c / a,x,0.5,0.25 / b,0,x,2 / c,4,0,x", "ctmc", PUMP),
        ("rate,A,B,C / a,,5E-1,1/4 / b,,,2 / c,4,,", None, PUMP),
        ("From,To,, / ,a,b,c / a,,0.5,0.25 / b,,,2 / c,4,,", "ctmc", PUMP),
        (",to a,to b,to c,exit total / a,,0.5,0.25,0.75 / b,,,2,2 / c,4,,,4", "ctmc", PUMP),
        ('"a" "b" "c" / "a" 0 0.5 0.25 / "b" 0 0 2 / "c" 4 0 0', "ctmc", PUMP),
        ("a,b,c / 0,0.5,0.25 / 0,0,2 / 4,0,0", "ctmc", PUMP),
        ("a,0,0.5,0.25 / b,0,0,2 / c,4,0,0", "ctmc", PUMP),
        (",a,b,c / 0,0,0.5,0.25 / 1,0,0,2 / 2,4,0,0", "ctmc", PUMP),
        ("Pump /  / -0.75,0.5,0.25 / 0,-2,2 / 4,0,-4 / Source: a guess", None, numbered(PUMP)),
        (",0.5,0.25 / ,,2 / 4,,", "ctmc", numbered(PUMP)),
        (",1,2,3 / 1,,0.5,0.25 / 2,,,2 / 3,4,,", "ctmc", numbered(PUMP, "")),
        ("from,to,rate / a,b,0.5 / a,c,0.25 / b,c,2 / c,a,4 / Total,,6.75", None, PUMP),
        ("from,to,q / a,a,-0.75 / a,b,0.5 / a,c,0.25 / b,c,2 / c,a,4", None, PUMP),
        ("Lp.;Do stanu;Ze stanu;λ [1/h] / 1;b;a;0,5 / 2;c;a;0,25 / 3;c;b;2 / 4;a;c;4", None, PUMP),
        ("state,nextState,failure_rate / a,b,0.5 / a,c,0.25 / b,c,2 / c,a,4", None, PUMP),
        ("de,vers,taux / a,b,0.5 / a,c,0.25 / b,c,2 / c,a,4", "ctmc", PUMP),
        ("a,b,0.5 / a,c,0.25 / b,c,2 / c,a,4", "ctmc", PUMP),
        ("1 2 0.5 / 1 3 0.25 / 2 3 2 / 3 1 4", "ctmc", numbered(PUMP, "")),
        ("from,to,rate / 1,2.0,0.5 / 1,3.0,0.25 / 2,3.0,2 / 3,1.0,4", None, numbered(PUMP, "")),
        (
            ",a,b,total loss / a,,2,2 / b,3,,3 / total loss,5,,",
            "ctmc",
            {
                "a": {"b": 2, "total loss": 2},
                "b": {"a": 3, "total loss": 3},
                "total loss": {"a": 5},
            },
        ),
        ("from,to,rate / 1E+00,2,0.5 / 1,3,0.25 / 2,3,2 / 3,1,4", None, numbered(PUMP, "")),
        ("# saved, by NumPy / -0.75 0.5 0.25 / 0 -2 2 / 4 0 -4", None, numbered(PUMP)),
        (",100%,50% / 100%,-1,1 / 50%,3,-3", None, {"100%": {"50%": 1}, "50%": {"100%": 3}}),
        ("2 up,1 up,1 / 1 up,2 up,3", "ctmc", {"2 up": {"1 up": 1}, "1 up": {"2 up": 3}}),
        ("a,b,λ / b,a,μ", "ctmc", {"a": {"b": "λ"}, "b": {"a": "μ"}}),
        (";a;b / a;−2·λ;2·λ / b;0,5*μ²;", None, {"a": {"b": "2*λ"}, "b": {"a": "0.5*μ^2"}}),
        ("-l,l / m,-m", None, {"S1": {"S2": "l"}, "S2": {"S1": "m"}}),
        (",1,3 / ,, / 2,,", "ctmc", {"S1": {"S2": 1, "S3": 3}, "S3": {"S1": 2}}),
        (",1,3 / ,,2 / ,5,", "ctmc", {"S1": {"S2": 1, "S3": 3}, "S2": {"S3": 2}, "S3": {"S2": 5}}),
        ("0,1 / 1,0", "ctmc", {"S1": {"S2": 1}, "S2": {"S1": 1}}),
        (",start,end / start,-1,1 / end,2,-2", None, {"start": {"end": 1}, "end": {"start": 2}}),
        (",a,A / a,-1,1 / A,2,-2", None, {"a": {"A": 1}, "A": {"a": 2}}),
    ],
)
def test_a_table_of_rates(read, text, kind, expected):
    assert edges(read(text, kind)[0]) == edges(Model.ctmc(expected))


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        (",a,b / a,0.5,0.5 / b,0.25,0.75", None, CHAIN),
        (";b;a;Suma / a;50%;50%;100% / b;75%;25%;100%", None, CHAIN),
        ("to\\from,a,b / a,0.5,0.5 / b,0.25,0.75", None, CHAIN),
        ("0.5,0.5,1 / 0.25,0.75,1", None, numbered(CHAIN)),
        (
            "1-p,p / q,1-q",
            None,
            numbered({"a": {"a": "1-p", "b": "p"}, "b": {"a": "q", "b": "1-q"}}),
        ),
        (",a,b / a,1,3 / b,5,2", "counts", COUNTED),
        (",a,b / a,1,3 / b,5,2", "dtmc", COUNTED),
        (",a,b / a,0.1,0.3 / b,1.25,0.5", "counts", COUNTED),
        ("n_ij,a,b,Total / a,1,3,4 / b,5,2,7 / Total,6,5,11", None, COUNTED),
        (",a,b,Celkem / a,1,3,4 / b,5,2,7 / Celkem,6,5,11", "counts", COUNTED),
        (",a,b,n_i / a,1,3,4 / b,5,2,7 / ,6,5,", "counts", COUNTED),
        ("1,3,4 / 5,2,7 / 6,5,11", "counts", numbered(COUNTED)),
        ("from,to,count / a,a,1 / a,b,3 / b,a,5 / b,b,2", None, COUNTED),
        ("z;do;liczba przejść;p / a;a;1;0 / a;b;3;1 / b;a;5;1 / b;b;2;0", "counts", COUNTED),
    ],
)
def test_a_table_of_probabilities_or_counts(read, text, kind, expected):
    assert edges(read(text, kind)[0]) == edges(Model.dtmc(expected))


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "semi-markov"])
@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c / a,0,1,1 / b,0,0,1 / c,1,0,0",
        ",a,b,c / a,,x,x / b,,,x / c,x,,",
        ",a,b,c / a,FALSE,TRUE,TRUE / b,FALSE,FALSE,TRUE / c,TRUE,FALSE,FALSE",
        "from,to / a,b / a,c / b,c / c,a",
        "a,b / a,c / b,c / c,a",
    ],
)
def test_allowed_moves_make_a_bare_graph(read, text, kind):
    graph = {"a": ["b", "c"], "b": ["c"], "c": ["a"]}
    expected = Model.from_dict({"kind": kind, "transitions": graph})
    assert read(text, kind)[0].to_dict() == expected.to_dict()
    with pytest.raises(InputError, match="--kind semi-markov"):
        read(text)


def test_numbered_states_of_an_edge_list_keep_their_numbers(read):
    model, _ = read("from,to / S1,S10 / S1,S2 / S2,S1 / S10,S1", "ctmc")
    assert model.states == ("S1", "S2", "S10")


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (",a,b / a,1,3 / b,5,2", None, "--kind ctmc for rates, --kind counts"),
        (",a,b / a,0.5,0.6 / b,1,0", "dtmc", "row 2: the probabilities from a sum to 1.1,"),
        (",a,b / a,0.500,0.505 / b,1,0", None, "row 2, from a: the probabilities sum to 1.005"),
        (",a,b / a,-1,2 / b,1,-2", None, "transpose"),
        (",a,b / a,0.9,0.4 / b,0.1,0.6", None, "transpose"),
        ("to/from,a,b / a,0,2 / b,1,0", "ctmc", "leave in doubt"),
        (",a,b / a,-1,-1 / b,2,-2", None, "row 2, column 3: .* negative"),
        (",a,b / a,-1,1 / b,2,-2", "dtmc", "row 2, column 2: a probability cannot be -1"),
        (",a,b / a,0,n/a / b,2,0", "ctmc", "row 2, column 3: 'n/a' is not a number"),
        (";a;b / a;0;01-sie / b;2;0", "ctmc", "row 2, column 3: '01-sie' is a date"),
        (";a;b / a;0;1,250 / b;2;0", "ctmc", "row 2, column 3: 1,250 is ambiguous"),
        (";a;b / a;0;1/1,000 / b;2;0", "ctmc", "1,000 is ambiguous"),
        (",a,b / a,0,0,5 / b,2,0", "ctmc", "row 2, column 4: .* needs quotes"),
        ("from,to,rate / a,b,0,5 / b,a,2", None, "row 2, column 4: .* needs quotes"),
        ("from,to,rate,note / a,b,0,5 / b,a,2,x", None, "row 2, column 4: .* needs quotes"),
        (",a,b,c / a,0,1,2 / b,2,0 / c,1,1,0", "ctmc", "row 3: the row has 3 cells"),
        (",a,b,c / a,0,1,2 / b,2,0,1", "ctmc", "the column 'c' has no row"),
        (",a,b / a,0,1 / b,2,0 / c,1,1", "ctmc", "row 4, column 1: the row 'c' has no column"),
        (",a,b,down / a,0,1,2 / b,2,0,1 / dwon,1,1,0", "ctmc", "is it the row 'dwon'"),
        (",a,b / a,0,1 / b,2,0 / a,0,3", "ctmc", "also names row 2"),
        (",a,b,a / a,0,1,1 / b,2,0,1", "ctmc", "'a' heads two columns"),
        (",u,v / a,0,1 / b,2,0", "ctmc", "the same labels"),
        ("state,a,b / ,0,1 / ,2,0", "ctmc", "label is missing"),
        (",0.5, / ,,0.3 / ,,", "ctmc", "states, or only margins"),
        (",1, / ,, / 2,,", "ctmc", "states, or only margins"),
        ("from,to,rate,unit / a,b,1,1/h / b,a,2,1/day", None, "the units differ"),
        ("from,to,rate / 1,2,1 / 2,1,2 / NaN,1,2", None, "row 4, column 1: 'NaN'"),
        (",0.5,2 / 0.5,1,3 / 2,3,1", "ctmc", "labels or entries"),
        (",a,b,c / a,0,n,-n / b,1,0,0 / c,1,0,0", "counts", "row 2: the counts from a sum to 0"),
        (",5,7 / 5,,3 / 7,3,", "ctmc", "labels or entries"),
        ("1,2,0.5 / 2,3,0.1 / 3,1,2", "ctmc", "a matrix or a list of moves"),
        ("0,1,2,3 / 4,5,6,7", "ctmc", "2 rows and 4 columns"),
        ("from,to,rate / a,b,1 / b,a,2 / a,b,3", None, "row 4: .* also in row 2"),
        ("from,to,rate / a,b,1 / b,a,", None, "row 3, column 3: the weight is missing"),
        ("from,to,rate / a,b,1 / ,c,2 / b,a,1", None, "row 3, column 1: the state is missing"),
        ("from,to,rate / up,b,1 / b,Up,2", None, "'Up' differs from 'up'"),
        ("from,to,duration / a,b,1 / b,a,2", "ctmc", "holds times.*sojourn fit"),
        ("from,to,count / a,b,1 / b,a,2", "ctmc", "headed as counts"),
        ("from,to,count,rate / a,b,1,2 / b,a,2,3", None, "--kind rates or --kind counts"),
        ("from,to,rate / a,a,0.9 / a,b,0.1 / b,a,1", None, "--kind probabilities"),
        ("from,to,rate / a,b,__import__('os') / b,a,1", None, "row 2, column 3: no function"),
        ("from,to,rate / a,b,1e999999999 / b,a,1", None, "row 2, column 3: .* digits"),
        ("from,to,rate", None, "no moves"),
        ("0,1 / 1,0", "cmtc", "did you mean"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(read, text, kind, cause):
    with pytest.raises(InputError, match=cause):
        read(text, kind)


@pytest.mark.parametrize(
    ("text", "kind", "said"),
    [
        (",a,b / a,-0.3,0.2 / b,2,-2", None, "row 2, column 2: the diagonal of a is -0.3"),
        (",a,b / a,-l_11,l_12 / b,m,-m", None, "the diagonal of a is -l_11"),
        (",a,b,sum / a,1,3,4 / b,5,2,8", "counts", "row 3, column 4: the total 8"),
        (",a,b,c / a,0,,1 / b,1,0,0 / c,0,2,0", "ctmc", "row 2, column 3: empty"),
        (",a,b / a,,3 / b,1,2", "counts", "row 2, column 2: empty"),
        ("from,to,rate / 1,2,1 / 2,1,2 / about 1,2,2", None, "no move enters 'about 1'"),
        (",a,b / a,1,3 / b,0,0", "counts", "no move leaves b"),
        (",a,b,mean / a,0.5,0.5,3 / b,1,0,4", None, "column 'mean' is not read"),
        ("from,to,p,mean time / a,b,1,3 / b,a,1,4", None, "column 'mean time' is not read"),
        ("from,to,rate / idle,b,1 / idel,c,1 / b,idle,2 / c,b,1", None, "did you mean 'idle'"),
        ("from,to,rate / idle,b,1 / b,idel,2", None, "did you mean 'idle'"),
    ],
)
def test_what_is_left_out_or_suspect_is_noticed(read, text, kind, said):
    assert said in read(text, kind)[1]


def test_too_many_states_are_refused(read, monkeypatch):
    monkeypatch.setattr(ceilings, "STATES", 3)
    with pytest.raises(TooLargeError):
        read("from,to,rate / " + "".join(f"{k},{k + 1},1 / " for k in range(200)) + '"open / x')
    with pytest.raises(TooLargeError, match="list of moves"):
        read(",".join(f"S{k}" for k in range(6000)))


# The papers' tables

DIAGONAL = [96710, 387914, 995498, 78749, 26391, 961, 761588, 15936, 8757]


def polish_sheet(path, name, diagonal=(), zero="–"):
    rows = tomllib.loads(example_path(name).read_text("utf-8"), parse_float=Decimal)["transitions"]
    lines = ["Tabela 3. Wartości dla śmigłowców, opracowanie własne", "", ";".join(["Stan", *rows])]
    for k, (state, row) in enumerate(rows.items()):
        row = dict.fromkeys(row, 1) if isinstance(row, list) else row
        row |= {state: f"-0.{diagonal[k]:06}"} if diagonal else {}
        lines.append(";".join([state, *(str(row.get(j, zero)).replace(".", ",") for j in rows)]))
    path.write_text("\n".join([*lines, ";" * len(rows)]), "cp1250", newline="\r\n")
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [("mi8-chain", []), ("fuel-chain", []), ("fuel-rates", ["--kind", "ctmc"])],
)
def test_a_polish_spreadsheet_gives_the_figures_of_the_model_file(tmp_path, name, options):
    sheet = sojourn("eval", polish_sheet(tmp_path / "t.csv", name), "limit()", *options)
    assert (sheet.status, sheet.out) == (0, sojourn("eval", example_path(name), "limit()").out)


def test_only_row_2_of_mi8_has_a_diagonal_that_rounding_does_not_explain(tmp_path):
    path = polish_sheet(tmp_path / "t.csv", "mi8-rates", DIAGONAL)
    _, out, err = sojourn("eval", path, "limit(S1, S2, S4, S6, S8)", "--digits", 9)
    assert "0.820233248" in out
    (line,) = [line for line in err.splitlines() if "diagonal" in line]
    assert "S2 is -0.387914, but its rates sum to 0.387808" in line


def test_the_fuel_graph_as_zeros_and_ones(tmp_path):
    model = load(polish_sheet(tmp_path / "t.csv", "fuel-graph", zero=0), "semi-markov")
    assert edges(model) == edges(load(example_path("fuel-graph")))


def test_the_fuel_counts_give_the_computed_figure(tmp_path):
    counts = "12:30 16:0,16 23:32 37:37 45:32 47:25 51:36 61:0,16 74:55"
    rows = [f"S{each[0]};S{each[1]};{each[3:]}" for each in counts.split()]
    (tmp_path / "t.csv").write_text(
        "\n".join(["ze stanu;do stanu;średnia liczba", *rows]), "cp1250"
    )
    assert "0.132045" in sojourn("eval", tmp_path / "t.csv", "limit(S2)", "--digits", 6).out


def test_a_command_names_the_cell(tmp_path):
    (tmp_path / "t.tsv").write_text("\tup\tdown\nup\t0\t2 h\ndown\t1\t0\n")
    assert "t.tsv, row 2, column 3" in refusal("eval", tmp_path / "t.tsv", "--kind", "ctmc")


# A known model, saved in many ways at once


def known_model(rng):
    size, meaning = rng.randint(2, 6), rng.choice(["rates", "counts", "probabilities"])
    pool = rng.choice([["up", "zużyty", "in repair", "obsługa", "x, y", "Down"], list("123456")])
    states, rows = pool[:size], {}
    for k, state in enumerate(states):
        targets = {states[(k + 1) % size], *rng.sample(states, rng.randint(0, size))}
        targets = sorted(targets - {state} if meaning == "rates" else targets)
        cuts = [0, *sorted(rng.sample(range(1, 10**4), len(targets) - 1)), 10**4]
        rows[state] = {
            target: {
                "rates": Decimal(rng.randint(1, 10**5)).scaleb(-rng.choice([2, 4, 5])),
                "counts": Decimal(rng.randint(2, 40)),
                "probabilities": Decimal(high - low).scaleb(-4),
            }[meaning]
            for target, low, high in zip(targets, cuts, cuts[1:])
        }
    return meaning, rows


def as_grid(rng, meaning, rows):
    """The cells, and the names that the states then have."""
    states, zero = list(rows), rng.choice([Decimal(0), "", "-"])
    names = dict(zip(states, states))
    if rng.random() < 0.3:
        body = [[i, j, w] for i in rows for j, w in rows[i].items()]
        rng.shuffle(body)
        order = rng.sample(range(3), 3)
        return [[line[k] for k in order] for line in [["From", "To", "Value"], *body]], names
    if meaning == "rates" and rng.random() < 0.5:
        rows = {i: row | {i: -sum(row.values())} for i, row in rows.items()}
    top, left = rng.choice([(1, 1), (1, 1), (0, 0), (1, 0), (0, 1)])
    columns = rng.sample(states, len(states)) if top and left else states
    grid = [[rows[i].get(j, zero) for j in columns] for i in states]
    across, down = list(columns), list(states)
    if rng.random() < 0.3 and (top or meaning == "counts"):
        grid = [[*line, sum(w for w in line if isinstance(w, Decimal))] for line in grid]
        across.append("Razem")
    if rng.random() < 0.3 and (left or meaning == "counts"):
        grid.append([sum((w for w in c if isinstance(w, Decimal)), Decimal(0)) for c in zip(*grid)])
        down.append("Razem")
    if left:
        grid = [[label, *line] for label, line in zip(down, grid)]
    if top:
        grid.insert(0, [rng.choice(["", "stan", "from\\to"])] * left + across)
    return grid, names if top or left else {s: f"S{k + 1}" for k, s in enumerate(states)}


def saved(rng, grid, folder):
    if rng.random() < 0.2:
        grid.insert(rng.randint(1, len(grid)), [])
    if rng.random() < 0.3:
        grid = [["Tabela 1. Pompa, rok 2020"], *[[]] * rng.randint(0, 1), *grid]
    if rng.random() < 0.2:
        grid = [["", *line] for line in grid]
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for line in grid:
            book.active.append([cell if cell != "" else None for cell in line])
        book.save(folder / "t.xlsx")
        return folder / "t.xlsx"
    text, mark, width = io.StringIO(), rng.choice(".,"), max(map(len, grid))
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows(
        [f"{c:f}".replace(".", mark) if isinstance(c, Decimal) else c for c in line]
        + [""] * (width - len(line))
        for line in grid
    )
    (folder / "t.csv").write_bytes(
        text.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1250"]))
    )
    return folder / "t.csv"


def read_back(seed, folder):
    """None if the model was read right, the refusal if it was refused; a misread fails."""
    rng = random.Random(seed)
    meaning, rows = known_model(rng)
    grid, names = as_grid(rng, meaning, rows)
    try:
        model = load(saved(rng, grid, folder), meaning)
    except InputError as error:
        return str(error)
    scale = {
        i: Fraction(sum(row.values())) if meaning == "counts" else 1 for i, row in rows.items()
    }
    expected = {
        (names[i], names[j]): Fraction(w) / scale[i] for i in rows for j, w in rows[i].items()
    }
    assert edges(model)[1] == expected, f"seed {seed}"
    return None


def test_a_known_model_is_never_misread_and_seldom_refused(tmp_path):
    refusals = list(filter(None, (read_back(seed, tmp_path) for seed in range(600))))
    assert len(refusals) < 30, refusals
