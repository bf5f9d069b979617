import json

import pytest

TYPED = [
    "<script>alert(1)</script>",
    "=1+1",
    "[red]",
    "$x^$",
    "_水泵 مضخة",
    "a\x1b[2J\uffff",
    '"&amp;_x0041_',
]
SHOWN = [*TYPED[:5], r"a\x1b[2J\uffff", TYPED[6]]


@pytest.fixture
def models(request):
    return request.config.rootpath / "models"


@pytest.fixture
def saved(tmp_path):
    def save(model):
        path = tmp_path / "model.json"
        path.write_text(json.dumps(model))
        return path

    return save


@pytest.fixture
def odd_names(saved):
    """A model file whose texts look like markup, and its components' names as they must appear."""
    model = {
        "title": TYPED[0],
        "unit": "$x^$<b>",
        "components": {name: {"performance": 1, "reliability": 0.9} for name in TYPED},
        "system": {"structure": "parallel", "demand": 6, "importance": True},
    }
    return saved(model), SHOWN
