import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ugf
from ugf import UGF, Component, ConditionalUGF, StressStrength, dist
from ugf.interference.results import Bracket, Result

NAME = "<script>a & b</script>"
SYSTEM = ugf.series(Component("pump", reliability=0.9), Component(NAME, reliability=0.8))


def cells(thing):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(thing._repr_html_()).iter("tr")]


def test_importance_is_a_mapping_and_a_table():
    ranking = SYSTEM.importance()
    assert list(ranking) == [NAME, "pump"]
    assert pickle.loads(pickle.dumps(ranking)) == ranking
    frame = pd.DataFrame(ranking)
    assert list(frame) == ["component", "birnbaum", "improvement", "criticality", "raw", "rrw"]
    assert frame.set_index("component").birnbaum.to_dict() == pytest.approx({NAME: 0.9, "pump": 0.8})
    assert [row[:2] for row in cells(ranking)] == [["component", "birnbaum"], [NAME, "0.9"], ["pump", "0.8"]]
    assert repr(ranking).splitlines()[2].split() == ["pump", "0.8", "0.08", "0.285714", "3.57143", "1.4"]
    assert repr(ranking["pump"]).startswith("Importance(birnbaum=0.8, improvement=0.08, ")


def test_discretization_errors_keep_their_nines():
    part = StressStrength(stress=0, strength=dist.normal(mean=6, sd=1))
    rows = part.discretization_errors(bins=[16], methods=["midpoint"], sigmas=8)
    assert pd.DataFrame(rows).bins.tolist() == [16]
    assert cells(rows)[1][:3] == ["midpoint", "16", "0.999999999013412"]  # Φ(6)
    assert "0.999999999013412" in repr(pickle.loads(pickle.dumps(rows)))


def test_a_result_has_a_row_for_each_model():
    result = Result(np.array([0.5, 1.0]), np.array([0.5, 0.0]), 0.0, NAME)
    assert cells(result)[1:] == [["0", "0.500000", "0.5", "0", "0"], ["1", "1", "0", "0", "inf"]]
    assert ElementTree.fromstring(result._repr_html_()).findtext("caption") == NAME


def test_a_bracket_is_rounded_outwards():
    bracket = Bracket((2 / 3, 2 / 3), (1 / 3, 1 / 3), "given")
    assert cells(bracket)[1] == ["(0.666666, 0.666667)", "(0.333333, 0.333334)"]


def test_a_system_shows_its_shortfall():
    result = SYSTEM.evaluate(demand=1)
    assert repr(result).endswith("expected_shortfall=0.28)")
    assert dict(zip(*cells(result), strict=True))["expected_shortfall"] == "0.28"


def test_generating_functions_are_tables_and_long_ones_are_cut():
    table = ConditionalUGF({1: UGF({5: 0.25, 6: 0.75}), 2: UGF({5: 1.0})})
    assert cells(table) == [["value", "at 1", "at 2"], ["5", "0.25", "1"], ["6", "0.75", "0"]]
    long = UGF.from_samples(np.arange(1000))
    assert len(cells(long)) < 40
    assert cells(long)[-1] == ["999", "0.001"]
    assert "1,000 rows" in long._repr_html_()
