"""DataFrames and Series as input. Expected values are sums by hand, or what the same file gives."""

import math
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import ugf
from ugf import UGF, Component, ConditionalUGF, ModelError, ModelWarning

LONG = pd.DataFrame(
    {
        "stress": [80, 80, 100, 100],
        "stress_probability": [0.7, 0.7, 0.3, 0.3],
        "strength": [70, 110.5, 70, 110.5],
        "strength_probability": [0.1, 0.9, 0.4, 0.6],
    }
)
FAILURE = 0.7 * 0.1 + 0.3 * 0.4
TABLE = ConditionalUGF({80: {70: 0.1, 110.5: 0.9}, 100: {70: 0.4, 110.5: 0.6}})
LEVELS = ["stress", "stress_probability"]
PUMPS = pd.DataFrame({"name": ["a", "b"], "capacity": [50, 30], "reliability": [0.9, 0.8]})
BRIDGE = pd.DataFrame({"from": [1, 1, 2, 2, 3], "to": [2, 3, 3, 4, 4], "reliability": 0.9})
PUMP = Component("pump", performance=50, reliability=0.9)
LOADS = UGF({40: 0.75, 60: 0.25})

LAYOUTS = {
    "default": LONG,
    "words": LONG.set_axis([*"wxyz"]),
    "duplicated": LONG.set_axis([5, 5, 1, 1]),
    "dates": LONG.set_axis(pd.date_range("2024-01-01", periods=4)),
    "meaningful": LONG.set_index("stress"),
    "multi": LONG.set_index(["stress", "strength"]),
    "unnamed multi": LONG.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]])),
    "pivot": LONG.pivot_table(index=LEVELS, columns="strength", values="strength_probability"),
    "flat pivot": LONG.pivot(index=LEVELS, columns="strength", values="strength_probability").reset_index(),
    "nullable": LONG.convert_dtypes(),
    "float32": LONG.astype("float32"),
    "Float32": LONG.astype("Float32"),
    "categorical": LONG.astype("category"),
    "string": LONG.astype("string"),
    "decimal": LONG.map(lambda number: Decimal(str(number))),
    "NA repeats": LONG.assign(stress=pd.array([80, pd.NA, 100, None], "Int64")),
    "None repeats": LONG.assign(stress=pd.Series([80, None, 100, math.nan], dtype=object)),
}
IN_MEMORY = {
    "levels of labels": LONG.pivot_table(index=LEVELS, columns="strength", values=["strength_probability"]),
    "index kept as a column": LONG.set_index("stress", drop=False),
    "appended index": LONG.set_index("stress", append=True),
}
LAYOUTS["arrow"] = LONG.convert_dtypes(dtype_backend="pyarrow")
LAYOUTS["arrow float32"] = LONG.astype("float32[pyarrow]")


@pytest.mark.parametrize("layout", LAYOUTS | IN_MEMORY)
def test_a_table_in_any_layout(layout, tmp_path):
    frame = (LAYOUTS | IN_MEMORY)[layout]
    before = frame.copy()
    part = ugf.load(frame)
    assert part.evaluate().failure == pytest.approx(FAILURE, rel=1e-15)
    assert str(ConditionalUGF(frame)) == str(TABLE)
    assert frame.equals(before)
    if layout in LAYOUTS and "arrow float32" not in layout:
        frame.to_csv(tmp_path / "part.csv")
        assert ugf.run(frame).to_dict() == ugf.run(tmp_path / "part.csv").to_dict()


def test_numbers_are_trusted_to_the_last_bit():
    values = [1.234, 0.1 + 0.2, math.pi * 1e-300, 950.0]
    assert UGF(pd.DataFrame({"value": values, "weight": 1})).values.tolist() == sorted(values)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (None, "empty"),
        (pd.NA, "empty"),
        ("high", "not a number"),
        (True, "not a number"),
        (pd.Timedelta(hours=3), r"Timedelta\(hours=1\)"),
        (np.timedelta64(3, "ns"), "no unit"),
        (pd.Timestamp("2024-01-01", tz="UTC"), "no unit"),
    ],
)
def test_an_error_names_the_label_and_the_column(cell, cause):
    frame = LONG.assign(strength=pd.Series([70, 110, cell, 110], dtype=object)).set_axis([*"wxyz"])
    with pytest.raises(ModelError, match=f"DataFrame, row 'y', column 'strength': .*{cause}"):
        ugf.load(frame)
    if cell is not True:
        with pytest.raises(ModelError, match="row 'y', column 'strength'"):
            ugf.fit_distribution(frame.strength)


@pytest.mark.parametrize("dtype", ["timedelta64[ns]", "datetime64[ns]", "category", "object"])
def test_times_are_never_nanoseconds(dtype):
    lives = (
        pd.Series([1, 2, 4], name="life").astype(dtype if "64" in dtype else "timedelta64[s]").astype(dtype)
    )
    for use in (UGF.from_samples, ugf.fit_distribution, PUMP.evaluate, lambda x: UGF(x.value_counts())):
        with pytest.raises(ModelError, match="no unit"):
            use(lives)


def test_a_wrong_sum_and_a_missing_header():
    with pytest.raises(ModelError, match="rows 10 to 11: the strength probabilities at stress 80"):
        ugf.load(LONG.assign(strength_probability=0.4).set_axis(range(10, 14)))
    with pytest.raises(ModelError, match="rename_axis"):
        ugf.load(LONG.set_index("stress").rename_axis(None))
    with pytest.raises(ModelError, match="empty"):
        ugf.load(LONG.iloc[:0])


def test_a_conditional_table_needs_no_stress_probabilities():
    long = LONG.drop(columns="stress_probability")
    wide = long.pivot(index="stress", columns="strength", values="strength_probability")
    stacked = long.set_index(["stress", "strength"]).strength_probability
    for table in (long, wide, wide.T, wide.rename_axis(index=None, columns=None), stacked, TABLE.to_frame()):
        assert str(ConditionalUGF(table)) == str(ConditionalUGF.from_table(table)) == str(TABLE)
    with pytest.raises(ModelError, match="needs the columns"):
        ConditionalUGF(wide.reset_index(drop=True))
    with pytest.warns(ModelWarning, match="levels in another order"):
        ConditionalUGF.from_table([100, 80], [70, 110.5], wide)


def test_a_series_alone_still_maps_its_index_to_probabilities():
    assert UGF(pd.Series([0.25, 0.75])) == UGF({0: 0.25, 1: 0.75})
    for observations in (pd.Series([5, 6, 7]), pd.Series([5, 6, 7], name="count")):
        with pytest.raises(ModelError, match="from_samples"):
            UGF(observations)


@pytest.mark.parametrize("name", [None, "load"])
def test_value_counts(name):
    loads = pd.Series([40, 60, 40, 40], name=name)
    counts = loads.value_counts()
    for given in (
        counts,
        loads.value_counts(normalize=True),
        loads.to_frame().value_counts(),
    ):
        assert UGF(given) == UGF.from_weights(given) == LOADS
        assert PUMP.evaluate(given).reliability == pytest.approx(0.675)
    assert UGF(pd.Series([0, 0, 0, 1]).value_counts()) == UGF({0: 0.75, 1: 0.25})
    assert UGF.from_samples(loads.to_frame()) == LOADS
    with pytest.warns(ModelWarning, match="taken as observations"):
        UGF.from_samples(counts)
    with pytest.raises(ModelError, match="value_counts"):
        ugf.fit_distribution(counts)
    with pytest.raises(ModelError, match="intervals"):
        UGF(pd.cut(loads, 2).value_counts())


def test_a_demand():
    hourly = pd.Series([40, 60, 40, 40], pd.date_range("2024-01-01", periods=4, freq="h"), name="MW")
    table = pd.DataFrame({"load": [40, 60], "hours": [3, 1]})
    model = {"components": {"pump": {"performance": 50, "reliability": 0.9}}}
    for demand in (hourly, hourly.to_frame(), table, table.groupby("load").hours.sum()):
        assert PUMP.evaluate(demand).reliability == pytest.approx(0.675)
        loaded = ugf.load(model | {"system": {"structure": "pump", "demand": demand}})
        assert loaded.evaluate().reliability == pytest.approx(0.675)
    for unclear in (
        pd.Series({40: 3, 60: 1}),
        pd.Series([3, 5], [2, 7], name="count"),
        pd.Series([0.75, 0.25], [40, 60], name="x"),
    ):
        with pytest.raises(ModelError, match="could be observations"):
            PUMP.evaluate(unclear)


def test_series_whose_indexes_disagree():
    frame = pd.DataFrame({"s": [1.0, 2, 4, 3, 6, 5] * 4, "c": [5.0, 3, 9, 8, 7, 12] * 4})
    with pytest.raises(ModelError, match="row 0 meets row 23"):
        ugf.fit_distribution(frame.c, stress=frame.s[::-1])
    with pytest.raises(ModelError, match="indexes differ"):
        ugf.load({"stress": {"values": frame.s, "weights": frame.c[::-1]}, "strength": 3})
    with pytest.warns(ModelWarning, match="indexes differ"):
        UGF.from_weights(frame.s, frame.c[::-1])
    with pytest.warns(ModelWarning, match="indexes differ"):
        ugf.fit(stress=frame.s, strength=frame.c[::-1], margins="normal", copula="gaussian")
    unpaired = ugf.fit(stress=frame[["s"]], strength=frame.c[::-1].astype("Float64"), margins="normal")
    assert unpaired.parameters["stress"]["mean"] == pytest.approx(3.5)


def test_a_fit_names_the_label_of_a_row():
    with pytest.raises(ModelError, match="row 'c'"):
        ugf.fit_distribution(pd.Series([3, 4, -1, 5], [*"abcd"]), family="weibull")
    with pytest.raises(ModelError, match="row 'b'"):
        ugf.fit(stress=[1, 2, 3], strength=pd.Series([3, math.inf, 5], [*"abc"]))
    frame = pd.DataFrame({"life": [3, 4, -1, 5]}, [*"abcd"])
    with pytest.raises(ModelError, match="row 'c'"):
        ugf.load({"stress": 1, "strength": {"file": frame, "column": "life", "distribution": "weibull"}})


def test_columns_of_one_frame_are_paired():
    frame = pd.DataFrame({"load": [1, 3], "limit": [2, 4]})
    model = {"stress": {"file": frame, "column": "load"}, "strength": {"file": frame, "column": "limit"}}
    assert ugf.load(model).evaluate().failure == 0
    model["strength"]["file"] = frame.copy()
    assert ugf.load(model).evaluate().failure == 0.25
    with pytest.raises(ModelError, match="may or may not be paired"):
        ugf.load({"stress": frame.load, "strength": frame.limit})


def test_specimens_with_run_outs():
    frame = pd.DataFrame({"life": [2, 4, 6], "out": pd.array([False, False, True], "boolean")})
    keys = {"file": frame, "column": "life", "censored": "out", "distribution": "exponential"}
    assert ugf.load({"stress": 1, "strength": keys}).strength.mean() == pytest.approx(6)
    fit = ugf.fit_distribution(frame.life, censored=frame.out, family="exponential")
    assert fit.distribution.mean() == pytest.approx(6)


@pytest.mark.parametrize("frame", [PUMPS, PUMPS.set_index("name"), PUMPS.set_index("name").rename_axis(None)])
def test_components(frame):
    model = {"components": frame, "system": {"structure": "parallel(a, b)", "demand": 80}}
    assert ugf.load(model).evaluate().reliability == pytest.approx(0.72)
    assert ugf.sweep(model, "components.a.reliability", [0.5, 1]).reliability == pytest.approx([0.4, 0.8])


@pytest.mark.slow
def test_a_model_with_frames_can_go_to_another_process_and_onto_a_page():
    from ugf.files.document import read
    from ugf.files.model import build_model
    from ugf.reports.page import page

    document = read({"table": LONG})
    build_model(document)
    copy = build_model(pickle.loads(pickle.dumps(document)))
    assert (copy.subject.evaluate().failure, copy.inputs) == (pytest.approx(FAILURE), ())
    assert "DataFrame" in page(ugf.run(LONG))


def test_edges():
    assert ugf.network(BRIDGE, source=1, sink=4).evaluate().reliability == pytest.approx(0.97848)
    indexed = BRIDGE.set_index(["from", "to"])
    assert ugf.network(indexed, terminals="all").evaluate().reliability == pytest.approx(0.97686)
    one_way = ugf.network(BRIDGE, source=[1], sink=4, directed=True)
    assert ugf.series(one_way, Component("x", reliability=1)).evaluate().reliability == pytest.approx(0.97119)
    with pytest.raises(ModelError, match="row 2, column 'reliability'"):
        ugf.network(BRIDGE.assign(reliability=[0.9, 0.9, 9, 0.9, 0.9]), source=1, sink=4)


def test_a_catalogue():
    catalogue = PUMPS.assign(cost=[7, 2])
    model = {"components": catalogue, "system": {"structure": "choose(a, b, at_most=3)"}}
    for given in (ugf.choose(catalogue, at_most=3), model):
        assert ugf.optimize(given, demand=30, reliability=0.95).counts == {"a": 0, "b": 2}


def test_a_spectrum():
    spectrum = pd.DataFrame({"stress": [1, 2], "cycles": [3, 1]})
    for given in (spectrum, spectrum.set_index("stress").cycles, pd.Series([1, 1, 2, 1])):
        life = ugf.miner(given, lambda s: ugf.dist.exponential(mean=10 / s))
        assert life.mean() == pytest.approx(8, rel=1e-6)


def test_correlations():
    normal = {"distribution": "normal", "mean": 0, "sd": 1}
    model = {"variables": {"a": normal, "b": normal}, "stress": "a", "strength": "b + 1"}
    matrix = pd.DataFrame([[0.5, 1], [1, 0.5]], ["b", "a"], ["a", "b"])
    for given in (matrix, pd.DataFrame([["a", "b", 0.5]])):
        assert ugf.load(model | {"correlations": given}).evaluate().reliability_index == pytest.approx(1)
    with pytest.raises(ModelError, match="symmetric"):
        ugf.load(model | {"correlations": matrix * 2})


@pytest.mark.slow
def test_pandas_is_not_imported_unasked():
    script = (
        "import sys, ugf; model = {'stress': {'values': [1, 3], 'weights': [1, 1]}, 'strength': 2};"
        "ugf.run(model)._repr_html_(); ugf.load(model)._repr_html_(); ugf.fit_distribution([1, 2, 4, 7]);"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_parameters_whose_indexes_disagree():
    means = pd.Series([3.0, 4.0], [2, 1])
    with pytest.warns(ModelWarning, match="mean and sd are paired by position"):
        ugf.dist.normal(mean=means, sd=means.sort_index())
    with pytest.warns(ModelWarning, match="mttf and mttr are paired by position"):
        Component("pump", mttf=means, mttr=means.sort_index())
    strength = {"distribution": "normal", "mean": means, "sd": 1}
    for values, cause in (([1, 2], "another order"), (pd.Series([5, 6]), "indexes differ")):
        with pytest.raises(ModelError, match=f"strength.mean: .*{cause}"):
            ugf.load({"stress": {"values": values, "weights": [1, 1]}, "strength": strength})
    part = ugf.load({"stress": {"values": [2, 1], "weights": [1, 1]}, "strength": strength})
    assert part.evaluate().failure == pytest.approx((0.158655254 + 0.001349898) / 2)  # Φ(−1) and Φ(−3)


def test_a_series_as_a_file_needs_no_column():
    loads = pd.Series([40, 60, 40, 40], name="load")
    for data in (loads, loads.value_counts()):
        assert ugf.load({"stress": {"file": data}, "strength": 50}).evaluate().failure == 0.25


def test_another_kind_of_table_is_told_where_to_go():
    with pytest.raises(ModelError, match=r"write ConditionalUGF\(frame\)"):
        ugf.load(TABLE.to_frame())
    with pytest.raises(ModelError, match="from_samples"):
        PUMP.evaluate(pd.DataFrame({"day": ["Mon", "Tue"], "load": [40, 60]}))
