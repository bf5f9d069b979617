"""Tables and results as DataFrames, and models in notebooks. Expected values are sums by hand."""

import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import ugf
from ugf import UGF, Component, ConditionalUGF, StressStrength, dist

LOAD = UGF({1: 0.25, 3: 0.75})
TABLE = ConditionalUGF({1: {1: 0.5, 5: 0.5}, 3: {2: 0.2, 4: 0.8}})
NAME = "<script>&$x$"
LINE = ugf.series(Component("pump", reliability=0.9), Component("valve", reliability=0.8))
NORMAL = StressStrength(stress=0.5, strength=dist.normal(mean=0, sd=1))


def test_tables_read_back():
    assert UGF(LOAD.to_frame()) == LOAD
    for frame in (TABLE.to_frame(LOAD), StressStrength(stress=LOAD, strength=TABLE).table().to_frame()):
        assert frame.to_numpy().tolist() == [
            [1, 0.25, 1, 0.5],
            [1, 0.25, 5, 0.5],
            [3, 0.75, 2, 0.2],
            [3, 0.75, 4, 0.8],
        ]
        assert ugf.load(frame).evaluate().failure == pytest.approx(0.275)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_table_reads_back(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(4, 6) if seed % 2 else 6)
    table = ConditionalUGF.from_table(rng.normal(size=4), values, rng.dirichlet(np.ones(6), 4))
    again = ConditionalUGF(table.to_frame())
    assert (again.levels.tolist(), again.values.tolist()) == (table.levels.tolist(), table.values.tolist())
    assert again.coefficients == pytest.approx(table.coefficients, rel=1e-15)


def test_a_frame_is_a_copy_and_a_ugf_stays_one_cell():
    frame = LOAD.to_frame()
    frame.iloc[0, 0] = 9
    assert LOAD.values.tolist() == [1, 3]
    # Were a UGF iterable, as DataFrame(ugf) would need, pandas would spread its terms over the rows.
    assert frame.assign(load=LOAD).load.tolist() == [LOAD, LOAD]


def test_an_array_of_results_has_a_row_for_each_model():
    pump = Component("pump", reliability=np.array([[0.9, 0.8], [0.7, 0.6]]))
    frame = pump.evaluate().to_frame().set_index(["model_0", "model_1"])
    assert frame.reliability.to_dict() == {(0, 0): 0.9, (0, 1): 0.8, (1, 0): 0.7, (1, 1): 0.6}
    line = ugf.series(Component("a", reliability=np.array([0.9, 0.7])), Component("b", reliability=0.5))
    found = line.importance().to_frame().set_index(["component", "model"]).birnbaum.to_dict()
    assert found == pytest.approx({("b", 0): 0.9, ("b", 1): 0.7, ("a", 0): 0.5, ("a", 1): 0.5})


def test_brackets_and_errors():
    row = NORMAL.bracket(bins=6, sigmas=3).to_frame().iloc[0]
    assert (row.failure_low, row.failure_high) == pytest.approx((0.5, 0.841344746))
    assert NORMAL.discretization_errors(bins=[6, 12], methods=["midpoint"]).to_frame().bins.tolist() == [
        6,
        12,
    ]


def test_importance_and_cut_sets():
    assert LINE.importance().to_frame(fussell_vesely=True).fussell_vesely.tolist() == pytest.approx(
        [20 / 28, 10 / 28]
    )
    for frame in (LINE.cut_sets().to_frame(), LINE.cut_sets().most_probable().to_frame()):
        assert dict(zip(frame.components, frame.probability, strict=True)) == pytest.approx(
            {"valve": 0.2, "pump": 0.1}
        )
    with pytest.raises(ugf.LimitError, match=r"to_frame\(100\)"):
        ugf.k_out_of_n(20, *Component("rope", reliability=0.9).copies(40)).cut_sets().to_frame()


def test_designs():
    best = ugf.optimize(ugf.choose(Component("pump", reliability=0.9, cost=7), at_most=6), budget=20)
    assert best.to_frame().to_dict("records") == [{"version": "pump", "count": 2}]
    assert best.front().to_frame()[["cost", "counts.pump"]].to_numpy().tolist() == [[7, 1], [14, 2]]


def test_fits():
    fit = ugf.fit(stress=range(21), strength=range(8, 29), margins="normal")
    assert fit.to_frame().set_index(["part", "parameter"]).estimate["strength", "mean"] == pytest.approx(18)
    row = fit.interval().to_frame().set_index("quantity").loc["stress.mean"]
    assert row.low < 10 < row.high
    assert fit.dependence_bounds().to_frame().bounds.tolist() == ["estimate", "band"]
    specimens = ugf.fit_distribution([9, 11, 7, 9], stress=[1, 1, 2, 2], family="normal", trend="linear")
    assert specimens.to_frame().estimate.tolist() == pytest.approx([12, -2, 1])


def test_reports():
    model = {"stress": {"values": [1, 3], "weights": [1, 3]}, "strength": 2}
    report = ugf.run(model)
    assert report.to_frame()[["failure", "dependence_bounds_failure_high"]].to_numpy().tolist() == [
        [0.75, 0.75]
    ]
    assert report.to_frame("margin").to_numpy().tolist() == [[-1, 0.75], [1, 0.25]]
    with pytest.raises(ugf.ModelError, match="Its tables: 'Margin"):
        report.to_frame("Importance")
    sweep = ugf.sweep(model, "strength", [2, 4])
    assert sweep.to_frame().equals(pd.DataFrame(sweep))


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        LOAD.to_frame()


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data + "|"


def test_names_stay_text_in_a_notebook():
    named = Component(NAME, reliability=0.9, cost=1)
    part = StressStrength(stress=ugf.Variable(NAME, LOAD), strength=2)
    design = ugf.optimize(ugf.choose(named), budget=1)
    for thing in (named, ugf.series(named, LINE), ugf.choose(named), part, design, named.cut_sets()):
        shown = Shown(thing)
        assert NAME in shown.text
        assert "script" not in shown.tags


def test_a_large_system_is_cut_short_and_not_solved(monkeypatch):
    system = ugf.parallel(*Component("pump", performance=50, reliability=0.9).copies(5000))
    monkeypatch.setattr("ugf.systems.model.system.Evaluation", None)
    text = Shown(system).text
    assert "pump[5000]|50|0.9" in text
    assert "5,000 rows" in text
    assert len(text) < 2000


def test_fits_and_parts_in_a_notebook():
    assert (
        "stress|normal|mean|10|"
        in Shown(ugf.fit(stress=range(21), strength=range(8, 29), margins="normal")).text
    )
    assert "Candidates by AIC" in Shown(ugf.fit_distribution([9, 11, 7, 9, 14])).text
    assert "strength|at 1|at 3|" in Shown(StressStrength(stress=LOAD, strength=TABLE)).text
