import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ugf
from ugf.cli import progress
from ugf.numerics.errors import warn
from ugf.numerics.progress import track

MODELS = Path(__file__).resolve().parents[2] / "models"
SHAFT = MODELS / "shaft.toml"


def test_run_prints_the_report(command):
    report = ugf.run(SHAFT)
    assert command("run", SHAFT) == (0, f"{report}\n", "")
    assert json.loads(command("run", SHAFT, "--json")[1]) == report.to_dict()


def test_version(command):
    assert command("--version") == (0, f"ugf {ugf.__version__}\n", "")


def test_set_changes_the_model(command):
    _, out, _ = command("run", SHAFT, "--json", "--set", "stress.probabilities=[0, 0, 1]", "--set", "title=x")
    assert json.loads(out)["failure"] == pytest.approx(0.02 + 0.14)  # the last row of the paper's Table III


@pytest.mark.parametrize(("least", "status"), [("0.967", 0), ("0.9675", 1), ("0.968", 1)])
def test_require_allows_for_the_discretisation_error(command, least, status):
    code, out, err = command("run", SHAFT, "--json", "--require", least)
    assert (code, "NOT met" in err) == (status, bool(status))
    assert json.loads(out) == ugf.run(SHAFT).to_dict()


def test_a_seed_fixes_an_estimate(command):
    sampled = ("run", MODELS / "island.toml", "--json", "--set", "system.samples=20000", "--seed")
    first, again, other = (json.loads(command(*sampled, seed)[1]) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("bins", [6, 40])
def test_the_table_reads_back_as_a_model(command, bins):
    model = (SHAFT, "--json", "--set", f"discretize.bins={bins}")
    table, answer = (json.loads(command(name, *model)[1]) for name in ("table", "run"))
    assert ugf.run(table).to_dict()["failure"] == pytest.approx(answer["failure"], rel=1e-12)


def test_the_table_is_wide_while_it_fits(command):
    assert "100 0.2 0.02 0.14 0.34 0.34 0.14 0.02 0 0" in " ".join(command("table", SHAFT)[1].split())
    assert "Strength probability" in command("table", SHAFT, "--set", "discretize.bins=12")[1]


def test_the_table_of_a_system_is_its_performance(command):
    _, out, _ = command("table", MODELS / "hoist.toml", "--json")
    assert json.loads(out)["performance"]["values"] == [0, 5, 10, 12]


@pytest.mark.slow
def test_compare(command):
    _, out, _ = command("compare", SHAFT, "--json", "--bins", "12,6", "--methods", "quantile")
    answer = json.loads(out)
    six, twelve = answer["discretized"]
    assert (six["method"], six["bins"], twelve["bins"]) == ("quantile", 6, 12)
    # Only the lowest sixth of the strength under the highest load fails.
    assert six["failure"] == pytest.approx(0.2 / 6)
    assert six["error"] == pytest.approx(0.2 / 6 - answer["continuous"]["failure"])
    assert command("compare", SHAFT)[1].count("centroid") >= 5


def test_compare_takes_a_system(command, tmp_path):
    model = tmp_path / "pair.toml"
    model.write_text(
        'variables.load = { distribution = "uniform", low = 0, high = 1 }\n'
        'components.a = { stress = "load", strength = 0.7, count = 2 }\n'
        'system.structure = "parallel"\n'
    )
    answer = json.loads(command("compare", model, "--json", "--bins", "2,4", "--methods", "quantile")[1])
    assert answer["continuous"]["failure"] == pytest.approx(0.3)
    # Both fail together: at 0.75 of two loads, and at 0.875 of four. One bin straddles 0.7.
    found = [[row[key] for key in ("failure", "error", "bracket_width")] for row in answer["discretized"]]
    assert found == [pytest.approx([0.5, 0.2, 0.5]), pytest.approx([0.25, 0.05, 0.25])]


def test_table_options_reach_the_reader(command, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Tórque|probability|1,5|3\n2|1|0,25|0,75\n", encoding="cp850")
    options = ("--delimiter", "|", "--decimal", ",", "--encoding", "cp850", "--column", "stress=Tórque")
    code, out, err = command("run", path, "--json", *options)
    assert (code, err) == (0, "")
    assert json.loads(out)["failure"] == 0.25


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["run", "absent\x1b.toml"], "absent\\x1b.toml"),
        (["run", SHAFT, "--set", "strength.sd=-1"], "sd"),
        (["run", SHAFT, "--set", "strenght.sd=1"], "strenght"),
        (["run", SHAFT, "--set", "sd"], "KEY=VALUE"),
        (["run", SHAFT, "--set", "discretize.bins=1000000000000"], "limit"),
        (["run", SHAFT, "--require", "99.9"], "--require"),
        (["run", SHAFT, "--require", "nan"], "--require"),
        (["run", SHAFT, "--seed", "1"], "--seed"),
        (["run", SHAFT, "--sheet", "2"], "sheet"),
        (["run", SHAFT, "--column", "stress"], "ROLE=HEADER"),
        (["run", SHAFT, "--jsno"], "--jsno"),
        (["run"], "MODEL"),
        (["compare", SHAFT, "--bins", "six"], "six"),
        (["compare", SHAFT, "--bins", "0"], "bins"),
        (["compare", SHAFT, "--methods", "midpiont"], "midpoint"),
        (["compare", MODELS / "weld.csv"], "discret"),
        (["compare", MODELS / "island.toml"], "nothing to discretise"),
        (["compare", MODELS / "bridge.toml", "--set", "system.resolution=1"], "system.resolution=none"),
        ([SHAFT], "ugf run"),
        (["help"], "ugf --help"),
        (["fit", MODELS / "anchor_tests.csv"], "--stress HEADER"),
        (["sweep", SHAFT, "sd", 5, 10], "'strength.sd'"),
        (["run", MODELS / "hoist.toml", "--set", "components.hook.values=[0, 5]"], "performance = { values"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, word):
    code, out, err = command(*arguments)
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert word in err


def test_each_warning_is_printed_once(command, monkeypatch):
    margin = ugf.StressStrength.margin

    def wary(part):
        for message in ("[red]first", "second", "[red]first"):
            warn(message)
        return margin(part)

    monkeypatch.setattr(ugf.StressStrength, "margin", wary)
    code, _, err = command("run", SHAFT)
    assert (code, err) == (0, "Warning: [red]first\nWarning: second\n")


def test_an_interrupt_is_quiet(command, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ugf.StressStrength, "evaluate", interrupt)
    assert command("run", SHAFT) == (130, "", "")


@pytest.mark.parametrize(
    ("terminal", "patience", "shown"), [(True, 0, True), (True, 1e9, False), (False, 0, False)]
)
def test_progress_needs_a_terminal_and_a_wait(monkeypatch, terminal, patience, shown):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY", patience)
    with progress.progress_shown():
        list(track(range(2), "[red]edges", 3))
    assert ("[red]edges" in screen.getvalue()) is shown


def test_an_ascii_terminal_and_few_imports():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ugf", "run", SHAFT, "--set", "title=轴"],
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "\\u8f74")
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy.stats", "scipy.optimize", "networkx", "matplotlib", "openpyxl", "jinja2"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no EPIPE")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "ugf", "run", SHAFT], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_run_imports_no_other_study():
    script = (
        "import sys, ugf.cli\ntry: ugf.cli.main(sys.argv[1:])\nfinally: print(*sys.modules, file=sys.stderr)"
    )
    model = MODELS / "hoist.toml"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", model], capture_output=True, text=True, check=True
    )
    loaded = set(done.stderr.split())
    assert {name for name in loaded if name.startswith("ugf.studies.")} == {
        "ugf.studies.builder",
        "ugf.studies.evaluation",
        "ugf.studies.service_life",
    }
    assert loaded.isdisjoint(["ugf.cli.fit", "ugf.estimation", "ugf.reports.plots", "matplotlib", "networkx"])


@pytest.mark.parametrize(
    ("options", "status"),
    [("--require-bound 0.92", 0), ("--require-bound 0.95", 1), ("--require 0.9 --require-bound 0.9", 2)],
)
def test_a_requirement_on_the_confidence_bound_sets_the_exit_status(options, status, command):
    flange = Path(__file__).parents[2] / "models" / "flange.toml"
    assert command("run", flange, *options.split())[0] == status
