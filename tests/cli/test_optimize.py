"""`ugf optimize`: its report, its refusals, and the model file that it writes. All data are synthetic."""

import json
import shutil
import tomllib
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
import tomli_w

import ugf
from ugf.design import Design

ROOT = Path(__file__).resolve().parents[2]
FROZEN = ROOT / "tests/fixtures/format1"
PUMP = {"performance": 50, "reliability": 0.9, "cost": 7}
PUMPS = {"components": {"pump": PUMP}, "system": {"structure": "choose(pump, at_most=6)", "demand": 100}}
LINES = {"thin": {"reliability": 0.8, "cost": 3}, "thick": {"reliability": 0.9, "cost": 4}}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out/deep").mkdir(parents=True)


def saved(model):
    Path("model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
    return "model.toml"


def structure(text, components=LINES, **more):
    return {"components": components, "system": {"structure": text}, **more}


def network(*edges, **keys):
    return {"components": LINES, "system": {"edges": edges, **(keys or {"source": "s", "sink": "t"})}}


def confirmed(command, file, *options):
    """The report, and the keys of the written design, which must run to the same answer."""
    status, out, err = command("optimize", file, *options, "--json", "--output", "out/deep/design.toml")
    assert status == 0, err
    report = json.loads(out)
    assert ugf.run("out/deep/design.toml").to_dict()["failure"] == pytest.approx(report["failure"])
    return report, tomllib.loads(Path("out/deep/design.toml").read_text(encoding="utf-8"))


def test_the_report_on_how_many_pumps(command):
    report, design = confirmed(command, saved(PUMPS), "--reliability", 0.99)
    assert report["reliability"] == pytest.approx(1 - 0.1**4 - 4 * 0.9 * 0.1**3)
    assert [report[key] for key in ("cost", "bound", "optimal", "target")] == [28, 28, True, 0.99]
    assert report["bill_of_materials"] == [
        {"place": "choice 1", "component": "pump", "count": 4, "resources": {"cost": 28}}
    ]
    assert [row["reliability"] for row in report["front"]] == pytest.approx([0, 0.81, 0.972, 0.9963])
    assert design["components"] == {"pump": PUMP | {"count": 4}}
    assert command("run", "out/deep/design.toml", "--require", 0.99)[0] == 0


THIN = {"thin": LINES["thin"]}
AGEING = {"old": {"mttf": 1, "cost": 1}, "new": {"reliability": 0.9, "cost": 1}}
ODD_NAMES = {"P-1": LINES["thin"], "it's": LINES["thick"]}
OPTIONAL = "choose(thick, at_least=0)"
ROUND_TRIPS = {
    "one version in two choices": (
        structure("series(choose(thin, at_most=2), Choose(thin))", THIN),
        9,
        0.96 * 0.8,
    ),
    "a version that is also fixed": (
        structure("series(thin, choose(thin, at_most=2))", THIN),
        9,
        0.8 * 0.96,
    ),
    "mixed, with quoted names": (structure("""choose('P-1', "it's", at_most=2)""", ODD_NAMES), 7, 0.98),
    "not mixed": (structure("choose(thin, thick, at_most=2, mix=false)"), 7, 0.96),
    "a constant that only the choice used": (
        structure("choose(thin, at_most=room)", THIN, variables={"room": 2}),
        9,
        0.96,
    ),
    "an empty place": (structure(f"parallel(choose(thin), {OPTIONAL})"), 3, 0.8),
    "a shared subsystem": (
        structure("parallel(series(a, thin), a)", subsystems={"a": "choose(thick, at_most=3)"}),
        11,
        0.99,
    ),
    "a time that no chosen version needs": (
        {"components": AGEING, "system": {"structure": "choose(old, new)", "time": 1}},
        1,
        0.9,
    ),
    "edges": (
        network(["s", "a", "choose(thin, at_most=2)"], ["a", "t", "choose(thin)"], ["s", "t", OPTIONAL]),
        9,
        0.96 * 0.8,
    ),
    "a terminal that is cut off": (
        network(["s", "a", "choose(thin)"], ["a", "t", OPTIONAL], terminals="all"),
        3,
        0,
    ),
    "a node": (
        network(
            ["s", "a", 1], ["a", "t", "thick"], terminals=["s", "t"], nodes={"a": "choose(thin, at_most=2)"}
        ),
        10,
        0.96 * 0.9,
    ),
}


@pytest.mark.parametrize("name", ROUND_TRIPS)
def test_the_written_design_runs_to_the_same_answer(command, name):
    model, budget, reliability = ROUND_TRIPS[name]
    report, _ = confirmed(command, saved(model), "--budget", budget)
    assert report["reliability"] == pytest.approx(reliability)
    assert sum(row["resources"]["cost"] for row in report["bill_of_materials"]) == report["cost"]


def test_tables_of_components_and_edges_are_written_out(command):
    report, design = confirmed(command, FROZEN / "catalogue.toml", "--budget", "cost=12,weight=6")
    bill = [(row["place"], row["component"], row["count"]) for row in report["bill_of_materials"]]
    assert bill == [("s-m", "thick", 2), ("m-t", "thin", 1), ("fixed", "outlet", 1)]
    assert design["system"]["edges"][2] == ["t", "u", "outlet"]


def test_a_workbook_with_a_resource_of_its_own_and_a_demand_in_a_file(command):
    book = openpyxl.Workbook()
    for row in [
        ["Name", "Capacity", "Availability", "Unit price", "Floor space (m2)"],
        ["wide", 50, 0.9, 1, 3],
        ["slim", 50, 0.8, 2, 1],
    ]:
        book.active.append(row)
    book.save("parts.xlsx")
    Path("load.csv").write_text("value,weight\n50,3\n100,1\n")
    system = {"structure": "choose(wide, slim, at_most=4)", "demand": {"file": "load.csv"}}
    file = saved({"components": {"file": "parts.xlsx", "sheet": 1}, "system": system})
    report, design = confirmed(command, file, "--budget", 5, "--budget", "floor space=2")
    assert report["reliability"] == pytest.approx(0.75 * 0.96 + 0.25 * 0.64)
    assert report["resources"] == {"cost": 4, "floor space": 2}
    assert design["system"]["demand"] == {"file": "../../load.csv"}


def test_a_fault_tree_keeps_its_file(command):
    shutil.copy(FROZEN / "fault_tree.xml", ".")
    model = tomllib.loads((FROZEN / "fault_tree.toml").read_text())
    event = next(iter(model["components"]))
    model |= {"components": LINES, "subsystems": {event: "choose(thin, thick, at_most=2)"}}
    report, design = confirmed(command, saved(model), "--budget", 8)
    assert report["counts"] == {"thin": 0, "thick": 2}
    assert design["system"]["fault_tree"] == ["../../fault_tree.xml"]


def test_a_setting_and_an_option_of_the_catalogue(command):
    Path("parts.csv").write_text("name;reliability;cost\na;0,9;1.200\nb;0,8;900\n")
    file = saved(structure("choose(a, b)", "parts.csv"))
    report, _ = confirmed(command, file, "--reliability", 0.5, "--decimal", ",")
    assert report["cost"] == 900
    report, _ = confirmed(command, file, "--reliability", 0.5, "--set", "components.b.cost=1500")
    assert report["cost"] == 1200


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (PUMPS, "", "either --reliability"),
        (PUMPS, "--budget 1,000", "thousands separator"),
        (PUMPS, "--budget 9 --budget cost=8", "'cost' twice"),
        (PUMPS, "--budget weight=9", "no component uses it"),
        (PUMPS, "--reliability 0.999999", "0.99994"),
        (PUMPS, "--budget 9 --output model.toml", "is an input"),
        (PUMPS, "--budget 9 --set components.pump.cost=-1", "not negative"),
        (PUMPS, "--budget 9 --set components.pump.cost=none", "has no `cost`"),
        (PUMPS, "--budget 9 --set components.pump.count=2", "Leave out the count"),
        (PUMPS, "--budget 9 --set system.structure=pump", "nothing to choose"),
        ({"stress": 1, "strength": 2}, "--budget 9", "nothing to choose"),
        (structure("choose(thin, 3)"), "--budget 9", "at_most=6"),
        (structure("choose(thin, at_most=2.5)"), "--budget 9", "whole number"),
        (structure("choose(thin, mix=2)"), "--budget 9", "true or false"),
        (structure("choose(thin, atmost=2)"), "--budget 9", "Did you mean 'at_most'"),
        (network(["s", "t", "choose(thin"]), "--budget 9", "never closed"),
    ],
)
def test_refusals(command, model, options, message):
    status, out, err = command("optimize", saved(model), *options.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("cell", "message"), [("-1", "cannot be negative"), ("ask", "not a number"), ("€2", "others in $")]
)
def test_a_bad_cost_in_a_table_stops_only_a_choice(command, cell, message):
    Path("parts.csv").write_text(f"name,reliability,cost\na,0.9,$1\nb,0.8,{cell}\n", encoding="utf-8")
    assert command("run", saved(structure("series(a, b)", "parts.csv")))[0] == 0
    err = command("optimize", saved(structure("choose(a, b)", "parts.csv")), "--budget", 9)[2]
    assert "row 3, column C" in err
    assert message in err


def test_any_cost_opens_in_a_file_and_in_a_graph():
    assert ugf.load(structure("a", {"a": {"reliability": 0.9, "cost": "ask"}})).evaluate().reliability == 0.9
    graph = nx.Graph([("s", "t", {"reliability": 0.9, "cost": "toll", "costs": 3, "coast": 1})])
    assert ugf.network(graph, source="s", sink="t").evaluate().reliability == 0.9


@pytest.mark.parametrize(
    "words",
    ["run", "table", "compare", "sweep system.demand 1 2", "solve system.demand --reliability 0.9"],
)
def test_other_commands_refuse_an_open_choice(command, words):
    name, *rest = words.split()
    status, _, err = command(name, saved(PUMPS), *rest)
    assert status == 2
    assert "`ugf optimize`" in err


def test_python_takes_a_mapping_a_loaded_model_and_another_demand():
    assert ugf.optimize(PUMPS, reliability=0.99).cost == 28
    assert ugf.optimize(ugf.load(PUMPS), reliability=0.99).cost == 28
    assert ugf.optimize(PUMPS, demand=50, reliability=0.99).cost == 14


def test_a_search_that_is_cut_short_says_so_and_gives_a_bound(command):
    bridge = network(*([*ends, "choose(thin, thick, at_most=2)"] for ends in ("sa", "sb", "ab", "at", "bt")))
    options = saved(bridge), "--reliability", 0.99, "--time-limit", 0
    report, _ = confirmed(command, *options)
    assert not report["optimal"]
    assert 5 * 3 <= report["bound"] < report["cost"]
    assert "not proved" in Path("out/deep/design.toml").read_text()
    assert "NOT proved" in command("optimize", *options, "--output", "front.svg")[1]


def test_an_interrupted_trade_off_keeps_the_design(command, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Design, "front", interrupted)
    status, out, _ = command("optimize", saved(PUMPS), "--budget", 21)
    assert status == 0
    assert "0.972" in out
    assert "trade-off is left out" in out


def test_the_figure_and_the_exports(command):
    line = ugf.plot(ugf.optimize(PUMPS, budget=21)).lines[0]
    assert line.get_xydata().ravel() == pytest.approx([7, 0, 14, 0.81, 21, 0.972])
    for name in ("best.html", "best.xlsx"):
        assert command("optimize", saved(PUMPS), "--budget", 21, "--output", name)[::2] == (0, "")
    assert "Bill of materials" in Path("best.html").read_text(encoding="utf-8")
    assert list(openpyxl.load_workbook("best.xlsx").worksheets[1].values)[1] == ("choice 1", "pump", 3, 21)


@pytest.mark.parametrize("options", [[], ["--set", "components.pump.reliability=0.8"]])
@pytest.mark.parametrize(("heading", "cell", "unit"), [("Cost (k€)", "7", "k€"), ("Price", "$7", "$")])
def test_the_report_has_the_units_of_the_catalogue(heading, cell, unit, options, tmp_path, command):
    (tmp_path / "parts.csv").write_text(
        f"name,reliability,{heading},Weight (t)\npump,0.9,{cell},2\n", "utf-8"
    )
    path = tmp_path / "model.toml"
    path.write_text('components = "parts.csv"\nsystem.structure = "choose(pump, at_most=2)"\n')
    status, printed, _ = command("optimize", path, "--budget", 20, *options)
    assert status == 0
    assert printed.count(f"Cost ({unit})") == printed.count("Weight (t)") == 3
