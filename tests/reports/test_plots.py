import pickle
import sys
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ugf
from ugf import UGF, Component, StressStrength, Variable, dist


def points(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return [np.asarray(axis, float).tolist() for axis in line.get_data()]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def is_visible(ax, height):
    """Whether a height is inside the axes, and well clear of their floor."""
    return 0.05 < (ax.transData + ax.transAxes.inverted()).transform((0, height))[1] <= 1


def test_the_figures_of_the_paper(models):
    report = pickle.loads(pickle.dumps(ugf.run(models / "shaft.toml")))
    ax = ugf.plot(report)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Strength (MPa)", "Stress (MPa)")
    assert texts(ax)[:3] == ["0", "0", "0.16"]  # Huang and An, Table III
    assert points(ax, "Fails")[0] == [85, 95]
    values, masses = points(ugf.plot(report, figure="margin"), "Fails")
    assert (values, masses) == ([-15, -5], pytest.approx([0.004, 0.028]))


def test_a_tie_fails_a_part_and_meets_a_demand():
    part = StressStrength(stress=UGF({0.1: 1}) + 0.7, strength=UGF({0.8: 0.5, 1: 0.5}))
    assert points(ugf.plot(part), "Fails")[0] == [0.8]
    assert points(ugf.plot(part, figure="margin"), "Fails")[1] == [0.5]
    system = {"components": {"a": {"performance": 5, "reliability": 0.75}}}
    report = ugf.run(system | {"system": {"structure": "a", "demand": 5}})
    assert points(ugf.plot(report, figure="performance"), "Survives") == [[5], [0.75]]


@pytest.mark.parametrize("mean", [3, 14])
def test_the_failing_area_is_the_failure_probability(mean):
    ax = ugf.plot(StressStrength(stress=dist.normal(mean=0, sd=1), strength=dist.normal(mean=mean, sd=1)))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) == pytest.approx(stats.norm.sf(mean / 2**0.5), rel=0.01, abs=0)
    assert is_visible(ax, y.max())


def test_a_constant_strength_cuts_off_the_tail_of_the_stress():
    ax = ugf.plot(StressStrength(stress=dist.exponential(rate=1), strength=20))
    x, y = ax.collections[-1].get_paths()[0].vertices.T
    assert points(ax, "Strength")[0] == [20]
    assert abs(np.trapezoid(y, x)) == pytest.approx(np.exp(-20), rel=0.05, abs=0)


@pytest.mark.parametrize("count", [3, 5000])
def test_a_tiny_failing_mass_is_visible(count):
    strength = UGF.from_weights(np.arange(count + 1), [1e-30 * count] + [1] * count)
    ax = ugf.plot(StressStrength(stress=0, strength=strength), figure="margin")
    (value,), (mass,) = points(ax, "Fails")
    assert (value <= 0, mass) == (True, pytest.approx(1e-30, abs=0))
    assert is_visible(ax, mass)


@pytest.mark.parametrize("shared", [False, True])
def test_the_marked_part_allows_for_a_random_demand(shared):
    model = {
        "variables": {"x": {"values": [1, 2], "weights": [1, 1]}},
        "components": {"a": {"performance": "x", "reliability": 0.8}},
        "system": {"structure": "a", "demand": "x" if shared else {"values": [1, 2], "weights": [1, 1]}},
    }
    masses = points(ugf.plot(ugf.run(model), figure="performance"), "Fails")[1]
    assert sum(masses) == pytest.approx(0.2 if shared else 0.2 + 0.8 / 4)


X = Variable("x", dist.normal(mean=5, sd=1))
PARTS = {
    "constants": (1, 2),
    "no limit": (UGF({1: 0.5, 2: 0.5}), UGF({1: 0.5, np.inf: 0.5})),
    "heavy tails": (dist.cauchy(location=0, scale=1), dist.cauchy(location=9, scale=1)),
    "no overlap": (dist.uniform(low=0, high=1), dist.uniform(low=2, high=3)),
    "constant strength": (dist.exponential(rate=1), 20),
    "observations": (UGF.from_samples(np.arange(900)), UGF.from_samples(np.arange(500, 2000))),
    "dependent": (dist.uniform(low=1, high=2), lambda s: dist.weibull(shape=0.5, scale=9 / s)),
    "formula": (X * Variable("y", dist.uniform(low=1, high=2)), dist.normal(mean=15, sd=1)),
    "shared": (X**2, 30 + X * Variable("y", dist.uniform(low=1, high=2))),
}


@pytest.mark.parametrize(("stress", "strength"), PARTS.values(), ids=PARTS)
def test_every_kind_of_part_has_a_figure(stress, strength):
    ax = ugf.plot(StressStrength(stress=stress, strength=strength), unit="kN")
    assert ax.get_xlabel().endswith("(kN)")
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert ax.lines


def test_a_structure_shows_its_importances():
    a, b, c = (Component(name, reliability=p) for name, p in zip("abc", (0.9, 0.8, 0.5), strict=True))
    system = ugf.series(a, ugf.k_out_of_n(1, b, c))
    ax = ugf.plot(system)
    assert texts(ax) == ["a\n0.9", "best", "b\n0.45", "c\n0.18"]  # 1 - 0.2 * 0.5, 0.9 * 0.5, 0.9 * 0.2
    lightness = [sum(ax.texts[at].get_bbox_patch().get_facecolor()) for at in (0, 2, 3)]
    assert lightness == sorted(set(lightness))
    assert [bar.get_width() for bar in ugf.plot(system.importance()).containers[0]] == pytest.approx(
        [0.9, 0.45, 0.18]
    )


def test_a_network_is_drawn_as_given():
    graph = nx.DiGraph(["sa", "at", "st"])
    nx.set_edge_attributes(graph, 0.9, "reliability")
    shown = texts(ugf.plot(ugf.network(graph, source="s", sink="t")))
    assert {"s-a\n0.09", "a-t\n0.09", "s-t\n0.19", "s\n(source)", "t\n(sink)"} <= {*shown}


def test_a_large_structure_is_summed_up():
    stages = (ugf.k_out_of_n(9, *Component(f"c{at}", reliability=0.99).copies(10)) for at in range(30))
    shown = [text.partition("\n")[0] for text in texts(ugf.plot(ugf.series(*stages)))]
    assert shown[:2] == ["9 out of 10", "c0 ×10"]
    assert shown[-1] == f"{300 - 10 * shown.count('9 out of 10')} more"


def test_errors_and_sweeps(models):
    rows = ugf.load(models / "shaft.toml").discretization_errors(bins=[6, 20], methods=["quantile"])
    assert points(ugf.plot(rows), "quantile: bracket") == [[6, 20], pytest.approx([1 / 6, 1 / 20])]
    ax = ugf.plot(ugf.sweep(models / "barbiero.toml", "copula.theta", [1, -1, 0]))
    assert points(ax, "Reliability") == [[-1, 0, 1], pytest.approx([0.717419, 0.75, 0.8390486])]  # Barbiero
    assert ax.collections[0].get_label() == "Any dependence"
    ax = ugf.plot(
        ugf.sweep({"stress": {"distribution": "exponential", "rate": 1}, "strength": 1}, "strength", [9, 60])
    )
    assert (ax.get_yscale(), ax.yaxis.get_major_formatter()(1e-4)) == ("log", "0.9999")
    assert is_visible(ax, np.exp(-60))


def test_a_fit():
    with pytest.warns(ugf.ModelWarning, match="too few"):
        fit = ugf.fit(
            stress=[1, 2, 3, 6],
            strength=[2, 4, 6, 8],
            margins="exponential",
            censored={"strength": [0, 1, 0, 0]},
        )
    fitted, seen = points(ugf.plot(fit, figure="pp"), "Strength")
    assert fitted == pytest.approx(stats.expon(scale=20 / 3).cdf([2, 6, 8]), rel=1e-6)
    assert seen == [0.125, 0.4375, 0.8125]  # the middles of Kaplan and Meier's steps
    assert points(ugf.plot(fit), "Stress: data") == [[1, 1, 2, 3, 6], [0, 0.25, 0.5, 0.75, 1]]


def test_nothing_global_is_touched(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    before, ax = dict(dict.items(matplotlib.rcParams)), Figure(figsize=(3, 2)).add_subplot()
    assert ugf.plot(Component("a", reliability=0.9), ax) is ax
    assert ugf.plot(UGF({1: 1})).figure._repr_png_().startswith(b"\x89PNG")
    assert (dict(dict.items(matplotlib.rcParams)), ax.figure.get_figheight()) == (before, 2)


@pytest.mark.parametrize(
    ("thing", "options", "reason"),
    [
        ("model.toml", {}, "ugf.run"),
        ([], {}, "plot takes"),
        (UGF({1: 1}), {"ax": 3}, "Axes"),
        (UGF({1: 1}), {"figure": "margin"}, "Known: distribution"),
        (StressStrength(stress=1, strength=dist.normal(mean=[2, 3], sd=1)), {}, "one model"),
        (Component("a", reliability=[0.5, 0.9]), {}, "one model"),
    ],
)
def test_refusals(thing, options, reason):
    with pytest.raises(ugf.ModelError, match=reason):
        ugf.plot(thing, **options)


def test_images_keep_text_as_typed(command, odd_names, tmp_path):
    model, names = odd_names
    assert command("run", model, "-o", tmp_path / "bars.svg", "--figure", "importance")[::2] == (0, "")
    assert {*names} <= {*ElementTree.parse(tmp_path / "bars.svg").getroot().itertext()}
    assert command("run", model, "-o", tmp_path / "mass.png", "--figure", "performance")[::2] == (0, "")
    assert (tmp_path / "mass.png").read_bytes().startswith(b"\x89PNG")


def test_the_boxes_of_edges_that_pass_a_node_do_not_overlap():
    ends = ["sa", "sb", "at", "bt", "aw", "bw"]
    edges = [[tail, head, 0.9] for tail, head in ends]
    ax = ugf.plot(ugf.load({"system": {"edges": edges, "source": "s", "sink": "t"}}), figure="structure")
    ax.figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts if text.get_bbox_patch()]
    assert len(boxes) > len(ends)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
