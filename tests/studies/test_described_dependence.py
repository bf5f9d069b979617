"""The page says which variables are correlated, and never calls them independent."""

import pytest

from ugf.files.document import read
from ugf.files.model import build_model
from ugf.reports import Fact
from ugf.studies.description import appendix

NORMAL = {"distribution": "normal", "mean": 5, "sd": 1}
PART = {"stress": "a", "strength": "b + 4"}
SYSTEM = {
    "components": {"x": {"stress": "a", "strength": 8}, "y": {"stress": "b", "strength": 9}},
    "system": {"structure": "parallel"},
}


@pytest.mark.parametrize("keys", [PART, SYSTEM], ids=["part", "system"])
def test_correlations_are_named(keys):
    shared = {"variables": {"a": NORMAL, "b": NORMAL}, "correlations": [["a", "b", 0.7]]}
    blocks = appendix(build_model(read(keys | shared)), {}, []).model[0].blocks
    facts = {block.label: block.text for block in blocks if isinstance(block, Fact)}
    assert facts["Correlations"].startswith("a with b: 0.7")
    assert "independent" not in facts.get("Dependence", "")
