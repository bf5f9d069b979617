import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

import ugf
from ugf.reports.page import page


class Read(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.addresses, self.pieces = set(), [], []
        self.feed(source)
        self.text = " ".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.pieces += [data.strip()] if data.strip() and self.lasttag != "style" else []


def without_figures(source):
    return Read(page(replace(ugf.run(source), _figures=tuple)))


def test_the_page_in_order(command, models, tmp_path):
    path, settings = tmp_path / "shaft.html", ["--set", "strength.sd=10", "--set", "variables.spare=3"]
    status, _, err = command("run", models / "shaft.toml", *settings, "--require", 0.99, "-o", path)
    assert (status, err.count("Warning: these variables are not used")) == (1, 1)
    read = Read(path.read_text("utf-8"))
    expected = [
        "Reliability 0.9680",
        "NOT met",
        "Stress 80, 90, 100 with probabilities 0.2, 0.6, 0.2",
        "Strength normal(mean = [130, 120, 110], sd = 10)",
        "bins = 6, sigmas = 3, decimals = 2",
        "Override strength.sd = 10",
        "File shaft.toml",
        "not used: 'spare'",
        "Error 0.00055, absolute",
        "Figure 2.",
        f"ugf {ugf.__version__}",
    ]
    assert sorted(expected, key=read.text.index) == expected
    assert all(address.startswith("#") for address in read.addresses)


def test_text_stays_text(command, odd_names, tmp_path):
    model, names = odd_names
    command("run", model, "-o", tmp_path / "page.html")
    read = Read((tmp_path / "page.html").read_text("utf-8"))
    assert "script" not in read.tags | Read(ugf.run(model)._repr_html_()).tags
    assert "Performance ($x^$<b>)" in read.pieces
    assert all(read.pieces.count(name) >= 3 for name in names)  # two tables, and the bars


@pytest.mark.slow
def test_a_network_with_its_files(models):
    text = without_figures(models / "wind_farm.toml").text
    assert str(models) not in text
    for fact in (
        "from air, fuel to town",
        "west east tie_cable",
        "diesel 3 performance: 2.5",
        "wind (12 uses)",
    ):
        assert fact in text


def test_a_copula_and_tables_are_described(models, saved, tmp_path):
    assert "clayton(theta = 2); Kendall's tau is 0.5" in without_figures(models / "zalzadeh.toml").text
    (tmp_path / "parts.csv").write_text("name,performance,mttf,mttr,count\npump,50,900,100,2\n")
    text = without_figures(saved({"components": "parts.csv", "system": {"structure": "parallel"}})).text
    assert "pump 2 performance: 50; mttf: 900; mttr: 100" in text


def test_a_large_model_is_summarised():
    parts = {f"part{at}": {"performance": at + 1, "reliability": 0.9} for at in range(300)}
    demand = {"values": list(range(5000)), "weights": [1] * 5000}
    text = without_figures({"components": parts, "system": {"structure": "parallel", "demand": demand}}).text
    assert "making 300 components" in text
    assert "5,000 values from 0 to 4,999, with mean 2,499.5" in text
    assert len(text) < 5000


def test_a_figure_past_a_limit_is_left_out_with_its_reason(models, monkeypatch):
    monkeypatch.setattr("ugf.numerics.limits.DRAWN_EDGES", 2)
    report = ugf.run(models / "bridge.toml")
    shown = page(replace(report, _figures=lambda: report._figures()[:1]))
    assert "is left out: 5 edges in a drawing are past the limit of 2" in shown


PROBE = """<!DOCTYPE html><body><pre></pre><script>
Promise.all(PAGES.flatMap(name => [673, 1200].map(width => new Promise(done => {
  const frame = Object.assign(document.createElement("iframe"), {src: name, width, height: 900});
  frame.onload = () => {
    const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
    const box = node => node.getBoundingClientRect();
    const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
      || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
    done({
      name, text: page.body.textContent, title: page.title, scripts: page.scripts.length,
      requests: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
      addresses: all("*").flatMap(node => [...node.attributes])
        .filter(key => /^(href|src)$/.test(key.localName) && key.value[0] != "#").map(key => key.value),
      figures: all("figure").map(node => box(node.querySelector("svg") ?? page.head))
        .map(size => [size.width, size.height]),
      overflowing: [
        ...all("html, body *:not(svg *)")
          .filter(node => node.clientWidth && node.scrollWidth > node.clientWidth + 1),
        ...all("svg text").filter(node => outside(box(node), box(node.ownerSVGElement))),
      ].map(node => node.textContent.slice(0, 80)),
    });
  };
  document.body.append(frame);
})))).then(found => document.querySelector("pre").textContent = JSON.stringify(found));
</script>"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --allow-file-access-from-files --virtual-time-budget=20000 --dump-dom"
)


@pytest.mark.browser
def test_pages_in_chromium(command, models, odd_names, tmp_path):
    """Each page is measured from a page around it, at the width of A4 and of a screen."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "this test needs Chromium on the PATH"
    model, names = odd_names
    shaft = models / "shaft.toml"
    studies = {path.stem: ["run", path] for path in models.glob("*.toml")} | {
        "booster": ["optimize", models / "booster.toml", "--reliability", 0.995],  # its choices are open
        "odd": ["run", model],
        "long": ["run", models / "hoist.toml", "--set", f"title={'W' * 300}", "--set", f"unit={'w' * 200}"],
        "table": [
            "table",
            shaft,
            "--set",
            "discretize.decimals=15",
            "--set",
            "discretize.bins=8",
            "--set",
            "discretize.sigmas=4",
        ],
        "compare": ["compare", shaft],
        "sweep": [
            "sweep",
            models / "chandra.toml",
            "stress.rate",
            1,
            1e11,
            "--log",
            "--set",
            "discretize.bins=20",
        ],
        "solve": ["solve", shaft, "strength.sd", "--reliability", 0.99],
        "fit": [
            "fit",
            models / "anchor_tests.csv",
            "--stress",
            "load",
            "--strength",
            "resistance",
            "--censored",
            "held",
        ],
    }
    for name, arguments in studies.items():
        assert command(*arguments, "-o", tmp_path / f"{name}.html")[0] == 0
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.replace("PAGES", json.dumps([f"{name}.html" for name in studies])))
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    arguments = [
        chromium,
        *FLAGS.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        probe.as_uri(),
    ]
    dump = subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True, timeout=900).stdout
    found = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dump, re.DOTALL)[1]))
    assert len(found) == 2 * len(studies)
    for seen in found:
        faults = [seen[key] for key in ("scripts", "requests", "addresses", "overflowing")]
        assert faults == [0, [], [], []], seen["name"]
        assert seen["figures"], seen["name"]
        assert all(width > 500 and height > 100 for width, height in seen["figures"]), seen["name"]
        if seen["name"] == "odd.html":
            assert seen["title"] == names[0]
            assert all(name in seen["text"] for name in names)
