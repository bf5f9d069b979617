"""A bad Open-PSA file gives one ModelError, with its line."""

import random
import re
import warnings
from pathlib import Path

import pytest
from open_psa import TIME, define, document, event, gate, group, ref, tag

import ugf
from ugf.numerics import limits

PLANT = Path(__file__).parents[3] / "models" / "plant.xml"
TOP, A = gate("top", "a"), event("a", 0.1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([TOP, gate("a", "b"), gate("b", "a")], r"line [34]: a circle of gates.*'[ab]' -> '[ab]' -> '[ab]'"),
        ([TOP, A, gate("b", "b")], "line 4: a circle of gates"),
        ([TOP, A, define("parameter", "p", ref("parameter", "p"))], "line 4: a circle of parameters.*'p'"),
        (
            [gate("top", "Pump"), event("pump", 0.1)],
            "line 2: the event 'Pump' is not defined. Did you mean 'pump'",
        ),
        ([TOP, event("a", ref("parameter", "p"))], "line 3: the parameter 'p' is not defined"),
        ([TOP, define("component", "c", A, role="private")], "line 2: .*'t.c.a', which is private"),
        ([gate("top", ref("gate", "a")), A], "line 2: the basic event 'a' is used as a gate"),
        ([TOP, A, gate("a", "top")], "line 4: 'a' is defined twice.*line 3"),
        ([TOP, A, group("MGL", "ab", 0.1, 0.1)], "line 4: 'a' is defined twice"),
        ([TOP, event("a")], "line 3: the basic event 'a' has no probability"),
        ([TOP, event("a", 1.5)], "line 3: the basic event 'a' has the probability 1.5"),
        ([TOP, A, event("unused", -1e-300)], "line 4: .*not between 0 and 1"),
        ([TOP, event("a", tag("float", value="0,1"))], "line 3: .*finite number.*'0,1'"),
        ([TOP, event("a", tag("float", value="nan"))], "line 3: .*finite number"),
        ([TOP, event("a", tag("div", 1, 0))], "line 3: in <div> of 1, 0, the result is not a finite"),
        ([TOP, event("a", tag("exponential", -1, 1))], "line 3: .*must not be negative"),
        ([TOP, event("a", tag("exponential", 1))], "line 3: <exponential> takes 2 elements"),
        (
            [TOP, event("a", tag("periodic_test", 1, 1, 1, TIME))],
            "line 3: .*'periodic-test' is not supported",
        ),
        ([TOP, A, '<include file="more.xml"/>'], "line 4: .*'include'.*never opened"),
        ([TOP, A, tag("define_event_tree")], "line 4: .*'define-event-tree' is not supported"),
        ([gate("top", tag("atleast", "a", min=2)), A], "line 2: .*needs 2 of its inputs"),
        ([gate("top", tag("atleast", "a", min=1, max=1)), A], "line 2: <atleast> has no attribute 'max'"),
        ([gate("top", tag("cardinality", "a", min=1, max=0)), A], "line 2: .*min is above max"),
        ([gate("top", tag("iff", "a", "a", "a")), A], "line 2: <iff> takes 2 elements"),
        ([gate("top", "<or>b<event name='a'/></or>"), A], "line 2: the text 'b'"),
        ([gate("top", 0.5)], "line 2: <float> cannot stand here"),
        ([gate("top", "<not>" * 300 + ref("event", "a") + "</not>" * 300), A], "line 2: .*nested past"),
        ([TOP, A, gate("other", "a")], "2 gates could be the top event: 'top', 'other'"),
        ([A], "there is no gate"),
        ([TOP, "<oops"], "line 4: this is not valid XML"),
        ([TOP, group("phi-factor", "ab", 0.1, 0.5, 0.4)], "line 3: .*add up to 0.9"),
        ([TOP, group("MGL", "abc", 0.1, tag("factor", 0.1, level=3))], "line 3: .*no factor of level 2"),
        ([TOP, group("MGL", "ab", 0.1, 0.1, 0.1)], "line 3: .*from 2 to 2"),
        ([TOP, group("beta-factor", "ab", 0.1, 1.1)], "line 3: a factor .*not between 0 and 1"),
        ([TOP, group("beta-factor", "ab", 1.1, 0.5)], "line 3: .*not between 0 and 1"),
        ([TOP, group("binomial", "ab", 0.1, 0.1)], "line 3: .*not 'binomial'"),
        ([TOP, group("MGL", "abcdefghijklmnopqrst", 0.1, *[0.1] * 19)], "line 3: 1,048,575 events"),
    ],
)
def test_the_message_names_the_line_and_the_cause(written, lines, message):
    with pytest.raises(ugf.ModelError, match=rf"tree\.xml(, |: ){message}"):
        ugf.fault_tree(written(*lines))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"components": [ugf.Component("pumb", reliability=0.9)]},
            "no basic event 'pumb'.*Did you mean 'pump'",
        ),
        ({"components": [ugf.Component("top", reliability=0.9)]}, "That is a gate"),
        ({"components": [ugf.Component("pump"), ugf.Component("pump")]}, "two of the components"),
        ({"components": {"pump": 0.1}}, "a list of Component"),
        ({"components": 3}, "a list of Component"),
        ({"top": "tip"}, "no gate is named 'tip'. Did you mean 'top'"),
        ({"top": 1}, "the name of a gate"),
    ],
)
def test_bad_arguments(written, options, message):
    with pytest.raises(ugf.ModelError, match=message):
        ugf.fault_tree(written(gate("top", "pump"), event("pump", 0.1)), **options)


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY q "0.1">]', '[<!ENTITY q SYSTEM "value.txt">]', 'SYSTEM "entities.dtd"']
)
def test_no_entity_is_expanded(tmp_path, doctype):
    (tmp_path / "value.txt").write_text("0.1")
    (tmp_path / "entities.dtd").write_text('<!ENTITY q "0.1">')
    path = tmp_path / "tree.xml"
    path.write_text(f"<!DOCTYPE opsa-mef {doctype}>" + document(TOP, event("a", tag("float", value="0&q;"))))
    with pytest.raises(ugf.ModelError, match="line 1: a DOCTYPE"):
        ugf.fault_tree(path)


def test_a_file_has_a_limit(written, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 50)
    with pytest.raises(ugf.LimitError, match="bytes"):
        ugf.fault_tree(written(TOP, A))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "ISO-8859-2", "shift_jis"])
def test_encodings(tmp_path, encoding):
    name = "ポンプ" if encoding == "shift_jis" else "čerpadlo"
    head = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n<!DOCTYPE opsa-mef>'
    (tmp_path / "tree.mef").write_bytes(
        (head + document(gate("top", name), event(name, 0.1))).encode(encoding)
    )
    assert list(ugf.load(tmp_path / "tree.mef").importance()) == [name]


def test_doubtful_input_gives_a_warning(written):
    with pytest.warns(ugf.ModelWarning, match="line 2: .*counts twice"):
        ugf.fault_tree(written(gate("top", tag("atleast", "a", "a", min=2)), A))
    rates = (define("parameter", unit, 1, unit=unit) for unit in ("hours", "years-1"))
    with pytest.warns(ugf.ModelWarning, match="units are not converted"):
        ugf.fault_tree(written(TOP, A, *rates))
    with pytest.warns(ugf.ModelWarning, match="do not lie under the gate 'top': 'b'"):
        ugf.fault_tree(written(TOP, A, event("b", 0.1)), components=[ugf.Component("b", reliability=0.5)])


TAGS = """and or not xor iff imply atleast cardinality event gate constant int bool sub mul div pow mod
exp log ite
switch case Weibull GLM exponential histogram bin lognormal-deviate beta-deviate factor factors members label
define-component define-parameter define-house-event model-data parameter system-mission-time ceil"""
VALUES = [
    "",
    "0",
    "1",
    "-1",
    "2",
    "1e308",
    "-1e308",
    "1e-320",
    "9" * 400,
    "true",
    "no-power",
    "pump-rate",
    "a.b",
    "MGL",
]


def mutated(text, rng):
    """The text with one element, attribute or stretch changed."""
    kind = rng.randrange(6)
    if kind < 2:
        found = rng.choice(list(re.finditer(r'(?<==")[^"<]*(?="[ />])', text)))
        return text[: found.start()] + rng.choice(VALUES) + text[found.end() :]
    if kind == 2:
        start = rng.randrange(len(text))
        return text[:start] + rng.choice(["", "\0", "&x;", "<", "é"]) + text[start + rng.randrange(9) :]
    leaves = list(re.finditer(r"<[^<>]*/>", text))
    found = rng.choice([each for each in leaves if kind < 5 or "float" in each[0]])
    inside = [rng.choice([found[0], found[0], TIME, rng.choice(leaves)[0]]) for _ in range(rng.randrange(5))]
    new = "".join(inside) if kind == 3 else tag(rng.choice(TAGS.split()), *inside)
    return text[: found.start()] + new + text[found.end() :]


def test_a_damaged_file_gives_an_answer_or_a_model_error(tmp_path, count=500):
    rng, path, answers = random.Random(0), tmp_path / "tree.xml", []
    for _ in range(count):
        text = PLANT.read_text(encoding="utf-8")
        for _ in range(rng.choice([1, 1, 2])):
            text = mutated(text, rng)
        path.write_text(text, encoding="utf-8")
        with warnings.catch_warnings(action="ignore", category=ugf.ModelWarning):
            try:
                answers.append(ugf.fault_tree(path).evaluate(time=rng.choice([0, 24, 1e300])))
            except ugf.ModelError as error:
                assert "tree.xml" in str(error)
    assert len(answers) > count / 50
    assert all(each.failure + each.reliability == pytest.approx(1) for each in answers)
