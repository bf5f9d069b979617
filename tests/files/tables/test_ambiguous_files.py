"""Files that could be misread: each is read rightly, refused, or reported."""

import math
import zipfile

import numpy as np
import pytest

from ugf import LimitError, ModelError, ModelWarning
from ugf.files.tables import (
    TableSource,
    read_components,
    read_edges,
    read_observations,
    read_pmf,
    read_specimens,
    read_stress_strength,
)
from ugf.numerics import limits

LONG = "stress,stress_probability,strength,strength_probability\n"


def loads(source):
    return read_observations(source, "load").tolist()


def values(source):
    return read_pmf(source)[0].tolist()


def names(source):
    return list(read_components(source))


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (
            values,
            'value,weight\n"1,200",3\n',
            r"row 2, column A \('value'\): '1,200' could be 1200 or 1.2.*--decimal",
        ),
        (values, "value;weight\n1.200;3\n", r"'1.200' could be 1.2 or 1200.*--decimal"),
        (loads, "load\n950\n1.200\n", r"row 3.*could be 1.2 or 1200"),
        (loads, "load\n1,200\n", r"row 2.*could be 1200 or 1.2"),
        (names, "name;capacity\na;1,200\n", r"row 2, column B.*--decimal"),
        (read_edges, "from;to;capacity\na;b;1,200\n", r"row 2, column C.*--decimal"),
        (read_stress_strength, "stress;p;1,200\n5;1;1\n", r"row 1, column C.*--decimal"),
        (values, "value;weight\n1,5;2.5\n", r"'1,5' needs a decimal comma, but '2.5' in row 2"),
        (loads, "Load, kN\n1,5\n2,5\n", r"could be one number or two.*--delimiter"),
        (values, "value,weight\n1,200,3\n", r"row 2, column C: '3' has no header"),
        (
            values,
            "stress,load,weight\n1,2,3\n",
            r"A \('stress'\), B \('load'\) could each be 'value'.*--column",
        ),
        (read_stress_strength, "Stress,Load,p,9\n1,2,1,1\n", r"could each be 'stress'.*--column stress="),
        (loads, "load,load\n1,2\n", "Rename all but one"),
        (values, "value,probability,count\n1,1,3\n", r"could each give the masses.*--column"),
        (names, "name,capacity,reliabilty\na,1,0.9\n", r"column C.*Did you mean 'reliability'"),
        (names, "name,capacity,probability\na,1,0.1\n", r"column C.*of working or of failing.*--column"),
        (names, "name,Outage rate (per year)\na,0.1\n", "not in 'per year'"),
        (names, "name,Unavailability (ppm)\na,0.1\n", "not in 'ppm'"),
        (names, "name,MTTF (years),MTTR (h)\na,5,8\n", r"the unit is 'h', but.*'years'"),
        (names, "name,reliability\na,90\n", r"from 0 to 1.*put \(%\) in the header"),
        (names, "name,Unavailability (%)\na,2%\nb,0.03\n", r"row 3.*all cells or none"),
        (values, "value,weight\n1,20%\n2,80\n", r"row 3, column B.*all cells or none"),
        (names, "name,capacity\na,50%\nb,100\n", r"row 3, column B.*all cells or none"),
        (names, "name,capacity,count\na,1,2.5\n", "a count is a whole number"),
        (names, "name,capacity\na,1\na,2\n", r"row 3.*row 2 is named 'a' too"),
        (names, "name,capacity\na,1\nChecked in May\n", "row 3: the row says nothing"),
        (names, "name,capacity\na,1\nTotal,1\nb,2\n", r"row 3.*'Total' is not the last row"),
        (
            read_edges,
            "from,to,component,reliability\na,b,c,0.9\n",
            "both a component and its own reliability",
        ),
        (values, "value,weight\n1,2\nvalue,weight\n3,4\n", "row 3: the header comes again"),
        (values, "value,weight\n1,-2\n", "not negative"),
        (values, "value,weight\n,2\n", "a number is needed here"),
        (loads, 'load,note\n1,"6 inch\n2,x\n3,y\n', "row 2: a quotation mark is not closed"),
        (loads, 'hour,site,load\n1,",5\n2,",6\n', "row 2: a quotation mark is not closed"),
        (loads, "hour,load\n1,-\n2,5\n", r"row 2.*'-' is not a number"),
        (loads, "load\n(5)\n6\n", r"row 2.*not a number"),
        (loads, "hour    load    wind\n1   5\n", r"row 2.*stands under no one header"),
        (lambda source: read_observations(source, "load_min"), "load\n1\n", "no column is headed 'load_min'"),
        (lambda source: read_specimens(source, "x", censored="cut"), "x,cut\n5,2\n", "an outcome is 0 or 1"),
        (read_stress_strength, LONG + "1,0.5,2,0.5\n1,0.4,3,0.5\n", r"row 3.*0.4 here, but 0.5 in row 2"),
        (read_stress_strength, LONG + "1,1,2,0.5\n1,1,3,0.4\n", r"rows 2 to 3.*add up to 0.9"),
        (read_stress_strength, LONG + "1,0.9,2,1\n", "stress levels add up to 0.9"),
        (read_stress_strength, LONG + ",1,2,1\n", "the first row needs a stress"),
        (read_stress_strength, "stress,p,5,6\n1,1,0.5,0.4\n", r"row 2.*add up to 0.9"),
        (read_stress_strength, "stress,p,5,5.0\n1,1,0.5,0.5\n", "has the same strength"),
        (read_stress_strength, "stress (MPa),p,5 ksi\n1,1,1\n", "the unit is 'ksi', not 'MPa'"),
        (values, "1,2,3\n4,5,6\n", "the table needs a column 'value'.*no header"),
        (values, "value,weight\n", "no rows of data"),
        (values, "", "no table in it"),
        (values, bytes(range(256)), "binary data"),
        (values, b"\xd0\xcf\x11\xe0", r"old \.xls"),
        (values, b"PK\x03\x04", "not a readable xlsx"),
    ],
)
@pytest.mark.filterwarnings("ignore::ugf.ModelWarning")
def test_refused(read, content, message, saved):
    with pytest.raises(ModelError, match=rf"table\.dat.*{message}"):
        read(saved(content))


@pytest.mark.parametrize(
    ("read", "content", "options", "expected"),
    [
        (loads, "load\n1,200\n", {"decimal": "."}, [1200]),
        (loads, "load\n1,200\n", {"decimal": ","}, [1.2]),
        (loads, "load\n1,200\n3,5\n", {}, [1.2, 3.5]),
        (loads, "load\n1,200\n3.5\n", {}, [1200, 3.5]),
        (loads, "load\n1.312\n1.479\n", {}, [1.312, 1.479]),
        (loads, "Load, kN\n1,5\n", {"delimiter": ";"}, [1.5]),
        (loads, "hour,load\nh,MW\n1,5\n", {}, [5]),
        (loads, "load,wind\n5,1\n,2\n", {}, [5]),
        (loads, "load\n5 # gust\n", {}, [5]),
        (loads, "#   hour   load\n1   7      5\n2   8\n", {}, [5]),
        (loads, 'load,note\n5,"one\ntwo"\n6,\n', {}, [5, 6]),
        (values, "Wind speed,Hours\n4,10\n", {}, [4]),
        (values, "a,b\n1,2\n", {"columns": {"value": "b", "weight": "a"}}, [2]),
        (names, "name,capacity\n#1,5\n#2,6\n", {}, ["#1", "#2"]),
        (names, "name,capacity\n=1+1,5\n<b>,6\n", {}, ["=1+1", "<b>"]),
        (read_edges, "from,to,component\nsum,total,pipe\n", {}, [("sum", "total", "pipe")]),
        (
            read_components,
            "capacity_mw,count,forced_outage_rate,mttf_h,mttr_h\n30,2,0.04,480,20\n",
            {},
            {"row1": {"performance": 30, "count": 2, "unavailability": 0.04, "mttf": 480, "mttr": 20}},
        ),
        (
            lambda source: read_components(source, ["wind"]),
            "name,stress,strength,capacity\nmast,1.5 * wind,220,inf\n",
            {},
            {"mast": {"stress": "1.5 * wind", "strength": 220, "performance": math.inf}},
        ),
    ],
)
def test_settled(read, content, options, expected, saved):
    assert read(saved(content, **options)) == expected


@pytest.mark.parametrize(
    ("read", "content", "message", "expected"),
    [
        (loads, "hour,load\n1,5\n2,\n3,6\n", "empty rows are left out: 3", [5, 6]),
        (loads, "load\n5\n\n6\n", "empty rows are left out: 3", [5, 6]),
        (loads, "hour,load\n1,5\n2\n", "end early.*: 3", [5]),
        (loads, "day,load\nMon,5\nMean,5\n", r"read as data: 3 \('Mean'\)", [5, 5]),
        (loads, "load,note\n1,\n2,\n3,total loss\n", "read as data: 4", [1, 2, 3]),
        (values, "value,weight\n1,2\n#3,4\n", "are comments: 3", [1]),
        (values, "1,2\nvalue,weight\n3,4\n", "above the header: 1", [3]),
        (names, "name,capacity\na,5\nTotal flow meter,5\n", "row 3.*left out as a total", ["a"]),
        (names, "name,capacity\na,5\nTotal flow meter,7\n", "read as data", ["a", "Total flow meter"]),
        (names, "name,capacity\na,5\nTotal,7\n", "row 3.*left out as a total", ["a"]),
        (names, "name,capacity,reliability\na,5,0.9\nb,5,\n", "never fail: 3", ["a", "b"]),
        (names, "name,Reliability (%)\na,99\nb,0.95\n", "row 3.*only 0.0095", ["a", "b"]),
        (loads, "hour,load\n1,5\n2,7\n3,6\n,18\n", "row 5: this row is the sum", [5, 7, 6, 18]),
        (loads, "load;x\n1,5;\n-2;\n4,5;\n4;\n", "row 5: this row is the sum", [1.5, -2, 4.5, 4]),
        (values, "value,weight\n1,2\n2,5\n4,1\n7,8\n", "row 5: this row is the sum", [1, 2, 4, 7]),
        (
            names,
            "name,capacity\na,5\nb,5\nc,2\nAll,12\n",
            "row 5: this row is the sum",
            ["a", "b", "c", "All"],
        ),
    ],
)
def test_reported(read, content, message, expected, saved):
    with pytest.warns(ModelWarning, match=message):
        assert read(saved(content)) == expected


@pytest.mark.parametrize("mark", ".,")
def test_bare_numbers_read_in_bulk_equal_those_read_one_by_one(mark, saved):
    rng = np.random.default_rng(2)
    numbers = (rng.normal(size=1500) * 10.0 ** rng.integers(-30, 30, 1500)).tolist()
    for padding in ("", "\xa0"):  # the second takes the row-by-row and cell-by-cell paths
        rows = (
            f"{at};{padding}{x!r}\n".replace("-", "−" if padding else "-") for at, x in enumerate(numbers)
        )
        assert loads(saved("hour;load\n" + "".join(rows).replace(".", mark))) == numbers


def test_a_fault_far_down_has_its_own_row_number(saved):
    with pytest.raises(ModelError, match="row 1202, column B"):
        loads(saved("hour,load\n" + "1,2\n" * 1200 + "1,2-3\n"))


def test_limits(saved, tmp_path, monkeypatch):
    with pytest.raises(LimitError, match="rows"):
        loads(saved("load\n" + "1\n" * (limits.TABLE_ROWS + 1)))
    with pytest.raises(LimitError, match="separators in one row"):
        loads(saved("load" + "," * 200_000))
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    with pytest.raises(LimitError, match="bytes"):
        loads(saved("load\n" + "1\n" * 5000))
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(LimitError, match="unpacked bytes"):
        loads(TableSource(tmp_path / "packed.xlsx"))
