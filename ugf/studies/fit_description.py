"""What a report says and shows of the distributions that a model fits to specimens."""

from collections.abc import Iterator
from dataclasses import replace

from ugf.algebra.polynomial import number
from ugf.estimation.likelihood import SIGNIFICANCE_LEVEL
from ugf.estimation.specimens.fitted import DistributionFit
from ugf.files.fits import FittedQuantity
from ugf.files.model import Model
from ugf.numerics.errors import listing
from ugf.reports import Fact, Paragraph, Section
from ugf.reports.blocks import SHORT, Figure

_MOST_DRAWN = 6
"""The most fits that a page has figures of."""


def fit_sections(model: Model) -> list[Section]:
    sections = [
        Section(f"Fit of {listing(each.uses, 3)}", [*_quantity_facts(each)]) for each in model.fits[:SHORT]
    ]
    if rest := model.fits[SHORT:]:
        sections.append(Section("Other fits", [Paragraph(listing((each.uses[0] for each in rest), SHORT))]))
    return sections


def _quantity_facts(quantity: FittedQuantity) -> Iterator[Fact]:
    fit, keys, specimens = quantity.fit, quantity.keys, quantity.fit._specimens
    yield Fact("Results", keys.column + (f", against s = {keys.against}" if fit._trend else ""))
    size = f"{specimens.size:,}"
    if fit._trend:
        low, high = map(number, fit._levels[[0, -1]].tolist())
        size += f" at {len(fit._levels):,} levels, from {low} to {high}" if low != high else f" at {low}"
    yield Fact("Specimens", size)
    yield Fact("Run-outs", f"{specimens.size - specimens.failures:,}")
    if intervals := specimens.counts[~specimens.exact & ~specimens.censored].sum():
        yield Fact("Within intervals", f"{intervals:,.0f}")
    yield Fact("Family", fit._family)
    if fit._trend:
        yield Fact("Trend", f"{fit._trend}, with the spread {fit._spread!r}" if fit._estimate else fit._trend)
    if fit._ranking:
        yield Fact("Chosen", f"by AIC, of {len(fit._ranking)} candidates, and then taken as known")
    if fit._estimate:
        yield Fact("Parameters", fit._text)
        yield Fact("Log-likelihood", f"{fit.log_likelihood:,.6g}")
    if fit._trend not in (None, "levels"):
        yield Fact("Test of the trend", _trend_test_text(fit))
    yield from (Fact("Caution", note) for note in fit._warnings)
    if len(quantity.uses) > 1:
        yield Fact("Shared", f"its {len(quantity.uses):,} uses have one fit, and so one uncertainty")


def _trend_test_text(fit: DistributionFit) -> str:
    if not (test := fit._trend_test):
        return "none: it needs more levels, or more failures at each"
    outcome = "not rejected" if test["p_value"] >= SIGNIFICANCE_LEVEL else "REJECTED at the 5 % level"
    return f"p = {test['p_value']:.2g} against separate levels: {outcome}"


def figures_of_fits(model: Model) -> Iterator[Figure]:
    """The figures of each fit. From the second fit on, their names end in its number."""
    from ugf.reports.plots.specimens import specimen_figures

    for count, each in enumerate(model.fits[:_MOST_DRAWN], start=1):
        units = each.table.unit, each.table.stress_unit
        name, stress_name = (
            (header or "").removesuffix(f"({unit})").removesuffix(f"[{unit}]").strip()
            for header, unit in zip((each.keys.column, each.keys.against), units, strict=True)
        )
        for figure in specimen_figures(each.fit, *units, name=name, stress_name=stress_name):
            suffix, caption = f"-{count}" if count > 1 else "", f"Fit of {each.uses[0]}. {figure.caption}"
            yield replace(figure, name=figure.name + suffix, caption=caption)
