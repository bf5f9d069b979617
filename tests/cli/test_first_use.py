"""What a newcomer types on the command line, and what comes back. All the data are synthetic."""

import json
import math
import re
from pathlib import Path

import pytest
from scipy import stats

PARTS = "[components]\n" + "".join(f"{name} = {{ reliability = 0.9 }}\n" for name in "abc")


@pytest.fixture
def ugf(command, tmp_path, monkeypatch):
    """Save a text as the command's input file, and run the command."""
    monkeypatch.chdir(tmp_path)

    def call(line, text):
        arguments = line.split()
        Path(arguments[1]).write_text(text, encoding="utf-8")
        return command(*arguments)

    return call


@pytest.mark.parametrize("structure", ["k_out_of_n(2, 3, a, b, c)", "series(parallel(2, a), b, c)"])
def test_a_count_that_is_read_as_a_part_is_warned_of(ugf, structure):
    _, _, errors = ugf("run m.toml", f'{PARTS}[system]\nstructure = "{structure}"')
    assert "for one more part, which never fails" in errors


def test_a_fixed_supply_beside_stated_performances_is_not_warned_of(ugf):
    model = '[components]\na = { performance = 5, reliability = 0.9 }\n[system]\nstructure = "parallel(2, a)"'
    assert ugf("run m.toml", model)[::2] == (0, "")


@pytest.mark.parametrize(
    ("header", "cells", "warning"),
    [
        ("Result", "broke,broke,no break,broke", "every specimen counts as a failure"),
        ("State", "failed,still running,failed,failed", "every specimen counts as a failure"),
        ("Qty", "1,1,5,1", "each row counts as one specimen"),
        ("Result", "broke,broke,broke,broke", None),
        ("Side", "left,right,left,right", None),
        ("Batch", "C,F,R,S", None),
        ("Qty", "1,1,1,1", None),
    ],
)
def test_an_unread_column_is_warned_of_if_it_would_change_the_fit(ugf, header, cells, warning):
    rows = "".join(f"{life},{cell}\n" for life, cell in zip((41, 62, 75, 88), cells.split(","), strict=True))
    status, _, errors = ugf("fit t.csv --strength Life --family normal", f"Life,{header}\n{rows}")
    assert status == 0
    assert warning in errors if warning else "it is not read" not in errors


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (PARTS + '[system]\nstructure = "AND(a, b, c)"', "parallel(...) for what fails when all"),
        ('[components]\na = { failure_rate = 1e-5 }\n[system]\nstructure = "a"', "1 / the failure rate"),
    ],
)
def test_a_word_of_another_tool_is_translated(ugf, model, remedy):
    status, _, errors = ugf("run m.toml", model)
    assert status == 2
    assert remedy in errors


def test_an_unknown_header_over_the_names_has_a_remedy_that_works(ugf):
    Path("parts.csv").write_text("Model,Reliability\nfan,0.9\npump,0.8\n", encoding="utf-8")
    model = 'components = "parts.csv"\n[system]\nstructure = "series(fan, pump)"'
    assert "--column name='HEADER'" in ugf("run m.toml", model)[2]
    _, output, _ = ugf("run m.toml --column name=Model --json", model)
    assert json.loads(output)["reliability"] == pytest.approx(0.72)


@pytest.mark.parametrize(
    ("keys", "heading"), [("", "Performance\n"), (", performance = 7", "Performance (kN)\n")]
)
def test_only_a_stated_performance_has_the_unit(ugf, keys, heading):
    model = f'unit = "kN"\n[components]\na = {{ stress = 1, strength = 2{keys} }}\n[system]\nstructure = "a"'
    assert heading in ugf("run m.toml", model)[1]


@pytest.mark.parametrize(
    ("key", "stress", "sd", "shown"),
    [  # The 0.999 quantile of the standard normal is 3.0902323.
        ("strength.mean", 100, 10, "130.903"),
        ("stress", 100, 10, "119.097"),
        ("strength.mean", 10_000, 1, "10003.091"),
    ],
)
def test_solve_rounds_to_the_safe_side_and_no_further_than_the_risk_allows(ugf, key, stress, sd, shown):
    model = f'stress = {stress}\nstrength = {{ distribution = "normal", mean = {stress + 50}, sd = {sd} }}'
    _, output, _ = ugf(f"solve m.toml {key} --reliability 0.999", model)
    assert output.split()[:2] == [key, shown]


def test_a_long_table_shows_computed_stresses_to_six_digits(ugf):
    model = (
        'stress = { distribution = "lognormal", mean = 12, sd = 2.5 }\n'
        'strength = { distribution = "normal", mean = 30, sd = 3 }\ndiscretize = { bins = 12 }'
    )
    status, output, _ = ugf("table m.toml", model)
    assert status == 0
    assert "Stress probability" in output
    assert not re.search(r"\d{12}", output)


def test_the_page_sets_keys_as_code_and_keeps_names_as_text(ugf):
    ugf(
        "fit t.csv --strength Life --family normal -o page.html",
        "Life,<b>Status\n41,failed\n62,run-out\n75,failed\n",
    )
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<code>censored</code>" in page
    assert "&lt;b&gt;Status" in page
    assert "`" not in page


def test_a_weibull_strength_may_be_given_by_a_mean_that_follows_the_stress(ugf):
    # At the shape 2, sd / mean is sqrt(4 / pi - 1), and the mean is scale * sqrt(pi) / 2.
    spread = math.sqrt(4 / math.pi - 1)
    model = (
        'stress = { distribution = "uniform", low = 10, high = 30 }\n'
        f'strength = {{ distribution = "weibull", mean = "90 - stress", sd = "{spread} * (90 - stress)" }}'
    )
    expected = stats.uniform(10, 20).expect(lambda s: -math.expm1(-math.pi / 4 * (s / (90 - s)) ** 2))
    assert json.loads(ugf("run m.toml --json", model)[1])["failure"] == pytest.approx(expected, rel=1e-9)


def test_each_town_gets_its_own_flow_through_a_common_sink(ugf):
    rows = "from,to,capacity,reliability\nworks,a,50,0.9\nworks,b,50,0.8\na,all,30,1\nb,all,20,1\n"
    Path("pipes.csv").write_text(rows, encoding="utf-8")
    model = '[system]\nedges = "pipes.csv"\nsource = "works"\nsink = "all"\ndemand = 50'
    assert json.loads(ugf("run m.toml --json", model)[1])["reliability"] == pytest.approx(0.9 * 0.8)
