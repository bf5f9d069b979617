import numpy as np
import pytest
from scipy import stats

import ugf
from ugf.reports.plots import canvas, figures_of
from ugf.reports.plots.positions import plotting_positions

INF = np.inf


def positions(lower, upper, counts=None):
    return plotting_positions(*map(np.array, (lower, upper, counts or [1.0] * len(lower))))


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_complete_specimens_lie_at_the_middle_of_their_steps():
    values, shares = positions([3.0, 1, 2, 4], [3.0, 1, 2, 4])
    assert values.tolist() == [1, 2, 3, 4]
    assert shares == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8])


def test_run_outs_and_counts_follow_the_kaplan_meier_estimate_of_scipy():
    rng = np.random.default_rng(1)
    values, counts, run_out = rng.integers(1, 30, 60) * 1.0, rng.integers(1, 4, 60), rng.random(60) < 0.3
    sample = stats.CensoredData.right_censored(np.repeat(values, counts), np.repeat(run_out, counts))
    cdf = stats.ecdf(sample).cdf.evaluate
    at, shares = plotting_positions(values, np.where(run_out, INF, values), counts * 1.0)
    assert at.tolist() == sorted(set(values[~run_out]))
    assert shares == pytest.approx((cdf(at - 0.5) + cdf(at)) / 2)


def test_inspections_follow_the_life_table():
    # 2 of 10 fail by 1, and 4 are withdrawn there. 1 of the other 4 fails by 2, so F(2) = 1 - 0.8 * 0.75.
    values, shares = positions([-INF, 1, 1, 2], [1, INF, 2, INF], [2.0, 4, 1, 3])
    assert values.tolist() == [1, 2]
    assert shares == pytest.approx([0.2, 0.4], abs=1e-7)


def test_an_interval_is_shared_among_the_exact_failures_inside_it():
    # The likelihood p1 p2 (p1 + p2) p3 is greatest at p1 = p2 = 3/8 and p3 = 1/4.
    values, shares = positions([1.0, 2, 0, 5], [1.0, 2, 3, 5])
    assert values.tolist() == [1, 2, 5]
    assert shares == pytest.approx([3 / 16, 9 / 16, 7 / 8], abs=1e-7)


def test_a_line_is_drawn_with_its_quantiles():
    fit = ugf.fit_distribution([9, 11, 7, 9], stress=[1, 1, 2, 2], family="normal", trend="linear")
    ax = ugf.plot(fit, unit="MPa")
    stress, low = lines(ax)["10 %"].T
    assert low == pytest.approx(12 - 2 * stress + stats.norm.ppf(0.1))
    assert (ax.get_xscale(), ax.get_ylabel()) == ("linear", "Strength or life (MPa)")
    assert lines(ugf.plot(fit, figure="probability"))["2"] == pytest.approx(
        np.column_stack([[7, 9], stats.norm.ppf([0.25, 0.75])])
    )


def test_a_power_law_is_an_s_n_diagram_with_each_kind_of_result_marked():
    lower, upper = [900, 2000, 700, 90, 0, 150], [900, INF, 1100, 90, 80, 150]
    stress = [100, 100, 100, 200, 200, 200]
    ax = ugf.plot(ugf.fit_distribution(lower, upper=upper, stress=stress, family="weibull", trend="power"))
    drawn = lines(ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "log", "Stress")
    assert drawn["Run-out"].tolist() == [[2000, 100]]
    assert drawn["Failed before"].tolist() == [[80, 200]]
    assert drawn["Failed within"][:2].tolist() == [[700, 100], [1100, 100]]


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (0, {"family": "gamma"}),
        (0, {"family": "empirical"}),
        (3, {"family": "empirical"}),
        (3, {"family": "gumbel", "trend": "levels", "spread": "levels"}),
        (30, {"family": "lognormal", "trend": "log_quadratic"}),
    ],
)
def test_every_kind_of_fit_is_drawn(levels, options):
    values = np.random.default_rng(2).lognormal(4, 0.3, 30)
    stress = 1 + np.arange(30) % levels if levels else None
    fit = ugf.fit_distribution(values, stress=stress, censored=values == values.min(), **options)
    figures = figures_of(fit)
    assert [figure.name for figure in figures] == ["specimens", "probability"][not levels :]
    assert all(b"Failed" in canvas.image(figure, "svg") for figure in figures)


def test_many_levels_are_pooled_only_under_a_family():
    fit = ugf.fit_distribution(np.arange(30), stress=np.arange(30) % 15, family="empirical")
    with pytest.raises(ugf.ModelError, match="needs a family"):
        ugf.plot(fit, figure="probability")
