"""Tables as pandas, R and MATLAB write them by default. pandas is run; the others follow their manuals."""

import io
import math
import warnings

import pandas as pd
import pytest
from saved_tables import KINDS, from_matlab, from_r, stress_strength

import ugf
from ugf import ModelError, ModelWarning
from ugf.files.tables import read_components, read_edges, read_observations, read_specimens

SEPARATORS = [",", ";", "\t", " ", "|"]
INDEXES = {
    "counted": lambda n: pd.RangeIndex(n),
    "filtered": lambda n: pd.Index([7, 12, 30, 41][:n]),
    "named": lambda n: pd.RangeIndex(1, n + 1, name="case"),
    "dates": lambda n: pd.date_range("2024-01-01", periods=n),
    "hours": lambda n: pd.date_range("2024-01-01", periods=n, freq="h", name="time"),
    "words": lambda n: pd.Index(["north", "south", "east", "west"][:n]),
    "two levels": lambda n: pd.MultiIndex.from_product([["a", "b"], [1, 2]])[:n],
    "two named levels": lambda n: pd.MultiIndex.from_product([[1, 2], [1, 2]], names=["site", "run"])[:n],
}
LOADS = [[410, 520, 300], [41, 5, 3000], [410.5, 0, 0.25]]


def loads(source, header="load"):
    return read_observations(source, header).tolist()


def excel(data):
    out = io.BytesIO()
    data.to_excel(out, engine="openpyxl")
    return out.getvalue()


def by_pandas(data):
    yield from (data.to_csv(sep=sep, decimal=mark) for sep in SEPARATORS for mark in ".,")
    yield excel(data)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("name", KINDS)
def test_a_data_frame(name, index, saved):
    kind = KINDS[name]
    frame = pd.DataFrame(kind.body, INDEXES[index](len(kind.body)), list(map(str, kind.header)))
    with warnings.catch_warnings():
        if any(frame.index.names):
            warnings.filterwarnings("ignore", ".*these columns are not used")
        for content in by_pandas(frame):
            assert kind.read(saved(content)) == kind.expected, content


@pytest.mark.mostly_slow
@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("values", LOADS)
@pytest.mark.parametrize("name", ["load", None])
def test_a_series(name, values, index, saved):
    for content in by_pandas(pd.Series(values, INDEXES[index](3), name=name)):
        try:
            assert loads(saved(content), name or "0") == values, content
        except ModelError as error:  # 7 410 may be 7410
            assert (index, content[0], "one number or two" in str(error)) == ("filtered", " ", True)
            assert loads(saved(content, delimiter="space"), name or "0") == values


def test_a_printed_data_frame(saved):
    assert loads(saved(pd.DataFrame({"load": LOADS[0], "cycles": [5, 6, 7]}).to_string())) == LOADS[0]


def test_a_missing_value_of_pandas_keeps_its_column(saved):
    for content in by_pandas(pd.DataFrame({"load": [410, math.nan, 300], "cycles": [5, 6, 7]})):
        with pytest.warns(ModelWarning, match="empty rows are left out: 3"):
            assert loads(saved(content)) == [410, 300], content
    for content in by_pandas(pd.Series([410, math.nan, 300], name="load")):
        with pytest.warns(ModelWarning, match="empty rows are left out: 3"):
            assert loads(saved(content)) == [410, 300], content


@pytest.mark.parametrize("sep", SEPARATORS)
@pytest.mark.parametrize("corner", [False, True], ids=["write.table", "write.csv"])
@pytest.mark.parametrize("name", KINDS)
def test_r(name, corner, sep, saved):
    kind = KINDS[name]
    for mark in "." if sep == "," else ".,":
        assert kind.read(saved(from_r(kind.rows, sep, mark, corner=corner))) == kind.expected


@pytest.mark.parametrize("sep", SEPARATORS)
@pytest.mark.parametrize("values", LOADS)
def test_one_column_from_r(values, sep, saved):
    for mark in "." if sep == "," else ".,":
        for corner in (False, True):
            rows = [["load"], *([value] for value in values)]
            assert loads(saved(from_r(rows, sep, mark, corner=corner))) == values


@pytest.mark.parametrize("sep", [";", "\t", " ", "|"])
@pytest.mark.parametrize("name", KINDS)
def test_r_without_quotes_is_reported(name, sep, saved):
    kind = KINDS[name]
    with pytest.warns(ModelWarning, match="first column is taken as row labels"):
        assert kind.read(saved(from_r(kind.rows, sep).replace('"', ""))) == kind.expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hour,load\n1,410,5\n2,520,3\n", "no header above it"),
        ("hour;load\n7;410;5\n9;520;3\n", "no header above it"),
        ("hour  load\n1     1 200 5\n2     1 300 5\n", "not a number"),
        ('"load" "cycles"\n' + "".join(f'"{at}" 4 5\n' for at in range(50)) + "6 7\n", "label is missing"),
        ("410,5\n520,6\n", "it has no header"),
    ],
)
def test_what_could_be_a_label_or_data_is_refused(content, message, saved):
    with pytest.raises(ModelError, match=message):
        loads(saved(content))


@pytest.mark.parametrize(
    ("content", "expected"),
    [("load\n1 410\n2 520\n3 300\n", [1410, 2520, 3300]), ("load\n1,41\n2,52\n3,3\n", [1.41, 2.52, 3.3])],
)
def test_one_column_of_format_1_still_opens_with_a_warning(content, expected, saved):
    with pytest.warns(ModelWarning, match="could be a row label"):
        assert loads(saved(content)) == expected


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("load\n1,41\n2,52\n3,3\n", {"decimal": ","}, [1.41, 2.52, 3.3]),
        ("load\n1 410\n2 520\n", {"delimiter": ";"}, [1410, 2520]),
        ("load\n4 410\n2 520\n", {}, [4410, 2520]),
        ("hour  load\n1     1 200\n2     1 300\n", {}, [1200, 1300]),
        ("load,\n5.5,\n6,\n", {}, [5.5, 6]),
        ("  load  note\n12 500    ok\n13 000    ok\n", {}, [12500, 13000]),
        ("  load\n12 500\n13 000\n", {}, [12500, 13000]),
        ("  Load (kN)\n  1 457\n  4 961\n", {}, [1457, 4961]),
        ("Load (kN) \n9 141 \n1 461 \n", {}, [9141, 1461]),
        (",load\n,800\n,121\n", {}, [800, 121]),
        ("hour,load\n1,5,\n2,6,\n", {}, [5, 6]),
        ('"","Load..kN."\n"1",5\n"2",6\n', {}, [5, 6]),
        ("Row,Load_kN_\na,5\nb,6\n", {}, [5, 6]),
        ('"","load","wind"\n"1",5,1\n"2",NA,2\n', {}, [5]),
    ],
)
def test_what_is_settled(content, options, expected, saved):
    assert loads(saved(content, **options)) == expected


@pytest.mark.parametrize(("sep", "expected"), [(",", [3.41, 7.52, 9.3]), (" ", [3410, 7520, 9300])])
def test_rising_numbers_that_could_be_labels_are_reported(sep, expected, saved):
    content = "load\n3 410\n7 520\n9 300\n" if sep == " " else "load\n3,41\n7,52\n9,3\n"
    with pytest.warns(ModelWarning, match="could be a row label"):
        assert loads(saved(content)) == expected
    assert loads(saved(content, decimal=",")) == expected


def test_a_table_of_text_alone_from_r(saved):
    edges = [("s", "a", "pump"), ("a", "t", "valve")]
    assert read_edges(saved(from_r([["from", "to", "component"], *edges]))) == edges


def test_a_header_such_as_1_125_over_decimal_commas(saved):
    table = "stress;probability;1.125;{}\n1;1;0,5;0,5\n"
    assert stress_strength(saved(table.format("2.5")))[2] == [([1.125, 2.5], [0.5, 0.5])]
    with pytest.warns(ModelWarning, match="so this is 1125"):
        assert stress_strength(saved(table.format("2")))[2] == [([2, 1125], [0.5, 0.5])]


def test_na_is_a_blank(saved):
    edges = [["from", "to", "component", "reliability"], ["NA", "b", "pump", None], ["b", "t", None, 0.9]]
    assert read_edges(saved(from_r(edges))) == [("NA", "b", "pump"), ("b", "t", {"reliability": 0.9})]
    table = read_specimens(saved('"x" "cut"\n"1" 5 TRUE\n"2" 6 NA\n'), "x", censored="cut")
    assert table.censored.tolist() == [True, False]
    with pytest.warns(ModelWarning, match="NaN is taken as blank in rows 3"):
        assert loads(saved("load,wind\n5,1\nNaN,2\n")) == [5]


@pytest.mark.parametrize("sep", SEPARATORS)
@pytest.mark.parametrize("name", KINDS)
def test_matlab_with_row_names(name, sep, saved):
    assert KINDS[name].read(saved(from_matlab(KINDS[name].rows, sep))) == KINDS[name].expected


@pytest.mark.parametrize("sep", [*SEPARATORS, "save -ascii"])
@pytest.mark.parametrize("name", ["pmf", "long", "observations"])
def test_a_matrix_with_no_header_is_reported(name, sep, saved):
    kind = KINDS[name]
    rows = [row[-1:] for row in kind.body] if name == "observations" else kind.body
    lines = (sep.join(map(str, row)) if len(sep) == 1 else "".join(f"{x:16.7e}" for x in row) for row in rows)
    with pytest.warns(ModelWarning, match="there is no header, so the columns are taken as"):
        assert kind.read(saved("\n".join(lines))) == kind.expected


def test_a_row_of_data_that_is_chosen_as_the_header_is_reported(saved):
    with pytest.warns(ModelWarning, match="looks like data, but is read as the header"):
        loads(saved("1,410\n2,520\n3,300\n"), "1")


@pytest.mark.parametrize("header", [",reliability", "Row,reliability", '"reliability"'])
def test_row_labels_name_components_unless_the_model_numbers_them(header, saved):
    source = saved(header + '\n"pump",0.9\n"valve",0.8\n')
    assert list(read_components(source)) == ["pump", "valve"]
    for structure in ("series(pump, valve)", "series(row1, row2)"):
        system = ugf.load({"components": source.path, "system": {"structure": structure}})
        assert system.evaluate().reliability == pytest.approx(0.72)
