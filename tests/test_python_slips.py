"""What a newcomer writes in Python gives the right number, or a remedy that works."""

import math

import pandas as pd
import pytest
from scipy.special import ndtri

import ugf
from ugf import UGF, Component, ModelError, ModelWarning, StressStrength, Variable, copulas, dist

NORMAL = dist.normal(mean=150, sd=10)
DEMAND = pd.Series([0, 5, 0, 5], name="flow")
SUPPLY = {"components": {"unit": {"performance": 10, "mttf": 90, "mttr": 10}}}
CATALOGUE = pd.DataFrame({"model": [*"abc"], "stage": [1, 1, 2], "reliability": 0.9, "cost": [1, 2, 1]})


def test_a_demand_of_observations_follows_its_rows_by_every_route():
    # The unit fails at the rate 0.9 / 90 in two periods of four, and is down at 0.1 of the two rises.
    expected = (2 * 0.01 + 2 * 0.1) / 4
    model = SUPPLY | {"system": {"structure": "unit", "demand": DEMAND}}
    unit = Component("unit", **SUPPLY["components"]["unit"])
    assert unit.evaluate(demand=DEMAND).failure_frequency == pytest.approx(expected)
    assert ugf.load(model).evaluate().failure_frequency == pytest.approx(expected)
    assert ugf.run(model).to_dict()["failure_frequency"] == pytest.approx(expected)
    assert ugf.load(model).evaluate(demand=5).failure_frequency == pytest.approx(0.01)


@pytest.mark.parametrize("demand", [UGF.from_samples(DEMAND), DEMAND.value_counts()])
def test_the_frequency_under_a_demand_with_no_order_says_what_it_leaves_out(demand):
    result = Component("unit", **SUPPLY["components"]["unit"]).evaluate(demand=demand)
    with pytest.warns(ModelWarning, match="taken to keep its value"):
        assert result.failure_frequency == pytest.approx(0.005)


def test_a_chosen_system_keeps_its_demand_and_can_still_be_a_part():
    pump = Component("pump", performance=50, reliability=0.9, cost=7)
    system = ugf.optimize(ugf.choose(pump, at_most=6), demand=100, reliability=0.97).system
    assert system.evaluate().reliability == pytest.approx(0.972)
    assert system.evaluate(demand=150).reliability == pytest.approx(0.729)
    plant = ugf.series(system, Component("pipe", performance=200, reliability=0.5))
    assert plant.evaluate().reliability == pytest.approx(0.999 / 2)


def test_a_named_index_of_words_names_the_versions():
    choice = ugf.choose(CATALOGUE.set_index("model").drop(columns="stage"))
    assert [version.name for version in choice.versions] == [*"abc"]


def test_the_groups_of_a_catalogue_share_no_name():
    stages = [ugf.choose(rows[["reliability", "cost"]]) for _, rows in CATALOGUE.groupby("stage")]
    assert ugf.optimize(ugf.series(*stages), budget=2).counts == {"row1": 1, "row2": 0, "row3": 1}


@pytest.mark.parametrize("header", ["failure_rate", "Failure rate (1/h)"])
def test_a_failure_rate_that_is_not_read_is_named(header):
    edges = pd.DataFrame({"from": ["s"], "to": ["t"], "capacity": [1], header: [0.01]})
    with pytest.warns(ModelWarning) as caught:
        ugf.network(edges, source="s", sink="t")
    assert any("no row ever fails" in str(each.message) and "'mttf'" in str(each.message) for each in caught)


def test_a_model_as_a_dict_takes_distributions():
    model = {"stress": "load", "strength": NORMAL, "variables": {"load": UGF({100: 1})}}
    found = ugf.solve(model, "strength.mean", reliability=0.999, between=(100, 200))
    assert found == pytest.approx(100 + 10 * ndtri(0.999))


def test_a_distribution_still_joins_a_variable_in_a_formula():
    part = StressStrength(stress=140, strength=NORMAL - Variable("loss", 10))
    assert part.evaluate().failure == pytest.approx(0.5)


def test_a_notebook_hides_the_row_that_pairs_columns():
    hours = pd.DataFrame({"wind": [1, 2, 3], "load": [2, 2, 9]})
    wind, load = ({"file": hours, "column": name} for name in hours)
    components = {"turbine": {"performance": "3 * wind", "reliability": 0.9}}
    system = {"structure": "turbine", "demand": load}
    html = ugf.load({"variables": {"wind": wind}, "components": components, "system": system})._repr_html_()
    assert "row of" not in html
    assert "column wind: 3 observations, paired by row" in html


def test_a_report_in_a_notebook_keeps_each_label_beside_its_value():
    html = ugf.run(SUPPLY | {"system": {"structure": "unit", "demand": DEMAND}})._repr_html_()
    assert "<dl" not in html
    assert "(LOLE)</th><td" in html


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda: NORMAL / math.pi, "Variable('x', distribution)"),
        (lambda: Variable("force", NORMAL) / pd.Series([10, 20]), "in a loop"),
        (lambda: 2 * NORMAL, "Variable('x', distribution)"),
        (lambda: NORMAL - NORMAL, "Variable('x', distribution)"),
        (lambda: dist.normal(mean="200 - stress", sd=1), "lambda s:"),
        (lambda: StressStrength(stress=80, strength={80: NORMAL}), "lambda stress: table[stress]"),
        (
            lambda: ugf.repeated(ugf.fit_distribution(range(1, 13), family="normal"), rate=1),
            "fit.distribution",
        ),
        (lambda: ugf.fit_distribution([1, 2], censored=pd.Series(["Failed", "Censored"])), "column =="),
        (lambda: copulas.Gaussian(tau=0.3), "Gaussian.from_tau(tau)"),
        (lambda: copulas.Clayton.from_tau(-0.3, rotation=90), ".rotated(90)"),
        (lambda: Component("a", mttf=1).evaluate(time=pd.Timedelta(days=1)), "pd.Timedelta(hours=1)"),
        (lambda: ugf.parallel(CATALOGUE), "'components': frame"),
        (lambda: ugf.series(pd.Series([Component("a", reliability=0.9)])), "*parts"),
        (
            lambda: ugf.solve(StressStrength(stress=1, strength=NORMAL), "stress", reliability=0.9),
            "as a dict",
        ),
        (lambda: ugf.load({"stress": 1, "strength": dist.normal(mean=[1, 2], sd=1)}), "strength: a model"),
    ],
)
def test_a_slip_gets_its_remedy(slip, remedy):
    with pytest.raises(ModelError) as caught:
        slip()
    assert remedy in str(caught.value)
