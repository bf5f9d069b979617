"""Everything that the manual shows is run: snippets, docstrings, examples and models."""

import doctest
import importlib
import json
import re
import runpy
import shlex
import textwrap
import tomllib
from pathlib import Path

import pytest

import ugf
from ugf.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page, language):
    """The line on which each block in this language opens, and its text."""
    text = page.read_text(encoding="utf-8")
    return [
        (text.count("\n", 0, match.start()) + 1, textwrap.dedent(match[3]))
        for match in FENCE.finditer(text)
        if match[2] == language
    ]


def every_block(language):
    return [
        pytest.param(text, id=f"{name(page)}:{line}")
        for page in PAGES
        for line, text in blocks(page, language)
    ]


def is_whole_model(text):
    keys = set(re.findall(r"^\[?(\w+)", text, re.MULTILINE))
    if "system" in keys:
        return bool(keys & {"components", "edges", "fault_tree"})
    top = set(re.findall(r"^\w+", re.split(r"^\[", text, flags=re.MULTILINE)[0], re.MULTILINE))
    top |= set(re.findall(r"^\[(\w+)", text, re.MULTILINE))
    return "table" in top or {"stress", "strength"} <= top


def check_model(source, text):
    if "choose(" in text:
        best = ugf.optimize(source, reliability=0.9)
        assert best.optimal
        assert best.reliability >= 0.9
        return
    report = ugf.run(source)
    answer = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert answer["reliability"] + answer["failure"] == pytest.approx(1, abs=1e-12)
    assert "Failure probability" in str(report)


@pytest.fixture(autouse=True)
def from_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_blocks_run(page):
    scope = {"__name__": "__main__"}
    for line, text in blocks(page, "python"):
        if ">>>" in text:
            session = doctest.DocTestParser().get_doctest(text, scope, name(page), str(page), line)
            assert (
                not doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
                .run(session, clear_globs=False)
                .failed
            )
            scope = session.globs
        else:
            exec(compile("\n" * line + text, page, "exec"), scope)


@pytest.mark.parametrize("text", every_block("toml"))
def test_toml_blocks_parse_and_whole_models_run(text, monkeypatch):
    model = tomllib.loads(text)
    if is_whole_model(text):
        monkeypatch.chdir(ROOT / "models")  # where the tables that they name are
        check_model(model, text)


@pytest.mark.parametrize("text", every_block("console"))
def test_commands_print_what_is_shown(text, capsys):
    for command, shown in re.findall(r"^\$ ugf (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(command, comments=True))
        printed = "".join(capsys.readouterr())
        if shown.strip():
            assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed
        else:
            assert ending.value.code == 0, printed


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "path", [path for path in sorted(ROOT.glob("ugf/**/*.py")) if b">>> " in path.read_bytes()], ids=name
)
def test_docstrings_are_true(path):
    module = importlib.import_module(
        name(path).removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    )
    outcome = doctest.testmod(module, verbose=False, optionflags=FLAGS)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_examples_run(path, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("path", sorted([*ROOT.glob("models/*.toml"), *ROOT.glob("models/*.json")]), ids=name)
def test_models_run(path):
    check_model(path, path.read_text(encoding="utf-8"))
