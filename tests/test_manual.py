"""Everything that the manual shows is run: snippets, docstrings, examples and models.

The blocks of a page run in order, in a scratch folder that holds a copy of `models/`.

python   is executed, as a doctest if it has prompts. The blocks of a page share their variables.
console  Each `$ ugf` command must print what is shown, or succeed if nothing is shown.
sh       Each `ugf` command must succeed.
toml     must parse, and must run if it is a whole model.

A block of any language is written to a file if the text before it ends like "Save this as `pumps.csv`:".
The pages under docs/ are marked slow. To run one: pytest tests/test_manual.py -m slow -k tutorial.md
"""

import contextlib
import doctest
import importlib
import json
import re
import runpy
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

import ugf
from ugf.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SAVED_AS = re.compile(r"\bas\s+`([\w/-]+\.\w+)`:\s*\Z")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name(path):
    return path.relative_to(ROOT).as_posix()


class Block(NamedTuple):
    line: int
    language: str
    text: str
    file: str | None


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        before = text[: fence.start()]
        saved = SAVED_AS.search(before)
        yield Block(before.count("\n") + 1, fence[2], textwrap.dedent(fence[3]), saved and saved[1])


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives to the headings of a page."""
    found = set()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        words = re.sub(r"\]\(.*?\)", "", heading).lower()
        anchor = first = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{first}-{repeats}"
        found.add(anchor)
    return found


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


def run_python(block, page, scope):
    if ">>>" not in block.text:
        exec(compile("\n" * block.line + block.text, page, "exec"), scope)
        return
    session = doctest.DocTestParser().get_doctest(block.text, scope, name(page), str(page), block.line)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(session, clear_globs=False)
    assert not outcome.failed
    scope.update(session.globs)


def run_command(command, shown, capsys):
    words = shlex.split(command, comments=True)
    redirected = words[-2:-1] == [">"]
    capsys.readouterr()
    with pytest.raises(SystemExit) as ending:
        main(words[:-2] if redirected else words)
    output, errors = capsys.readouterr()
    if redirected:
        Path(words[-1]).write_text(output, encoding="utf-8")
    printed = errors if redirected else output + errors
    if shown.strip():
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"ugf {command}\n{printed}"
    else:
        assert ending.value.code == 0, f"ugf {command}\n{printed}"


def commands(block):
    """The arguments of each `ugf` command in a block, and the output that is shown for it."""
    text = block.text.replace("\\\n", "")
    if block.language == "console":
        return re.findall(r"^\$ ugf (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
    return [(command, "") for command in re.findall(r"^ugf (.*)", text, re.MULTILINE)]


def check_toml(block):
    model = tomllib.loads(block.text)
    if not is_whole_model(block.text):
        return
    if block.file:
        check_model(block.file, block.text)
    else:
        with contextlib.chdir("models"):  # where the tables that it names are
            check_model(model, block.text)


@contextlib.contextmanager
def located(page, block):
    try:
        yield
    except Exception as error:
        error.add_note(f"In the block at {name(page)}:{block.line}")
        raise


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name(page), marks=[] if page.parent == ROOT else [pytest.mark.slow])
        for page in PAGES
        if any(blocks(page))
    ],
)
def test_the_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    (tmp_path / "docs").mkdir()  # for the commands that draw the manual's figures
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for block in blocks(page):
        with located(page, block):
            if block.file:
                Path(block.file).parent.mkdir(parents=True, exist_ok=True)
                Path(block.file).write_text(block.text, encoding="utf-8")
            if block.language == "python":
                run_python(block, page, scope)
            elif block.language in ("console", "sh"):
                for command, shown in commands(block):
                    run_command(command, shown, capsys)
    for block in blocks(page):  # last, since a model may be shown before the table that it names
        if block.language == "toml":
            with located(page, block):
                check_toml(block)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    def is_broken(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    assert [link for link in links if is_broken(link)] == []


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


@pytest.mark.mostly_slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_examples_run(path, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.mostly_slow
@pytest.mark.parametrize("path", sorted([*ROOT.glob("models/*.toml"), *ROOT.glob("models/*.json")]), ids=name)
def test_models_run(path):
    check_model(path, path.read_text(encoding="utf-8"))
