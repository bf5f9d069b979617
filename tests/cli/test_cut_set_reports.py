"""Cut sets in the reports of `ugf run`."""

import json

import pytest
from openpyxl import load_workbook

import ugf
from ugf.systems.diagrams.minimal_sets import MinimalSets

TREE = """<opsa-mef><define-fault-tree name="tree">
<define-gate name="top"><or><basic-event name="a"/><gate name="pair"/></or></define-gate>
<define-gate name="pair"><and><basic-event name="b"/>{c}</and></define-gate>
<define-basic-event name="a"><float value="0.01"/></define-basic-event>
<define-basic-event name="b"><float value="0.1"/></define-basic-event>
<define-basic-event name="c"><float value="0.2"/></define-basic-event>
</define-fault-tree></opsa-mef>"""
EVENT = '<basic-event name="c"/>'


@pytest.fixture
def tree(tmp_path):
    (path := tmp_path / "tree.xml").write_text(TREE.format(c=EVENT))
    return path


def test_flags_add_cut_sets_and_fussell_vesely(command, tree):
    found = json.loads(command("run", tree, "--cut-sets", 5, "--importance", "--json")[1])
    assert found["cut_sets"] == {
        "count": 2,
        "coherent": True,
        "most_probable": [
            {"components": {"b": 0, "c": 0}, "probability": pytest.approx(0.02)},
            {"components": {"a": 0}, "probability": pytest.approx(0.01)},
        ],
    }
    assert found["importance"]["b"]["fussell_vesely"] == pytest.approx(0.02 / (1 - 0.99 * 0.98))
    plain = json.loads(command("run", tree, "--importance", "--json")[1])
    assert "cut_sets" not in plain
    assert "fussell_vesely" not in plain["importance"]["b"]


def test_the_page_and_the_workbook_have_them(command, tree, tmp_path):
    for name in ("tree.html", "tree.xlsx"):
        assert command("run", tree, "--cut-sets", 1, "-o", tmp_path / name)[0] == 0
    page = (tmp_path / "tree.html").read_text(encoding="utf-8")
    for text in ("2 in all.", "b, c", "the fault tree in tree.xml", "basic events: 3; gates: 2"):
        assert text in page
    book = load_workbook(tmp_path / "tree.xlsx")
    assert list(book["Minimal cut sets"].values)[1] == (pytest.approx(0.02), 2, "b, c")
    assert ("note", "2 in all.") in book["Summary"].values


def test_dropped_negations_are_stated(command, tree):
    assert "Complemented" not in command("run", tree, "--cut-sets", 0)[1]
    tree.write_text(TREE.format(c=f"<not>{EVENT}</not>"))
    report = ugf.run({"system": {"fault_tree": str(tree), "cut_sets": 5}})
    assert "Complemented events are dropped" in " ".join(str(report).split())
    sets = report.to_dict()["cut_sets"]
    assert not sets["coherent"]
    assert [row["components"] for row in sets["most_probable"]] == [{"b": 0}, {"a": 0}]


def test_a_sampled_system_has_exact_cut_sets():
    components = {"pump": {"reliability": 0.5, "count": 2}}
    report = ugf.run(
        {"components": components, "system": {"structure": "parallel", "samples": 999, "cut_sets": 1}}
    )
    assert report.to_dict()["cut_sets"]["most_probable"][0]["probability"] == 0.25
    assert "model as written" in str(report)


def test_fussell_vesely_past_its_limit_is_left_out(command, tree, monkeypatch):
    def refused(*_):
        raise ugf.LimitError("too large.")

    monkeypatch.setattr(MinimalSets, "unions", refused)
    status, text, _ = command("run", tree, "--cut-sets", 1, "--importance")
    assert status == 0
    assert "The Fussell-Vesely importance is left out" in text


def test_flags_that_cannot_apply_are_refused(command, tree):
    for arguments, cause in (
        (("models/shaft.toml", "--cut-sets", 3), "--cut-sets needs a system"),
        ((tree, "--cut-sets", -1), "cut_sets"),
        (("models/island.toml", "--cut-sets", 3), "fixed `demand`"),
    ):
        status, _, message = command("run", *arguments)
        assert status == 2
        assert cause in " ".join(message.split())
