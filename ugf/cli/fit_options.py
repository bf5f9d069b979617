"""The options that `ugf fit` and `ugf simulate` share."""

from typing import Annotated, Any

import typer

from ugf.numerics.errors import ModelError, quote

Method = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="The estimator: mle (maximum likelihood), two_step, moments, lse, wlse or mps."
    ),
]
Fixed = Annotated[
    list[str] | None,
    typer.Option(
        "--fix", metavar="KEY=VALUE", help="Hold a parameter, as in stress.shape=2. May be repeated."
    ),
]
Free = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY", help="Fit a location too, as in strength.location. May be repeated."),
]
Level = Annotated[float, typer.Option(metavar="P", help="The confidence level.")]
Draws = Annotated[int, typer.Option(metavar="N", help="The number of refits in a bootstrap interval.")]
RandomSeed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The seed of the random draws.")]


def family_options(margins: str | None, fixed: list[str] | None) -> dict[str, Any]:
    """Turn --margins and --fix into the `margins` and `fixed` of a fit."""
    from ugf.files.number_text import parse_number

    held = {}
    for setting in fixed or []:
        key, _, text = (part.strip() for part in setting.partition("="))
        if (value := parse_number(text)) is None:
            raise ModelError(f"--fix needs KEY=NUMBER, such as stress.shape=2, not {quote(setting)}.")
        if key in held:
            raise ModelError(f"--fix gives {quote(key)} twice. Keep one.")
        held[key] = value
    return {"margins": margins.split(",") if margins and "," in margins else margins, "fixed": held}
