"""`ugf simulate`."""

from typing import Annotated

import typer

from ugf.cli.destination import DOCUMENTS, destination
from ugf.cli.fitting import Draws, Fixed, Free, Level, Method, RandomSeed, choices
from ugf.cli.options import AsJson, Jobs, ModelFile, takes_model
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError, quote


@takes_model
def simulate(
    file: ModelFile,
    as_json: AsJson = False,
    sizes: Annotated[str, typer.Option(metavar="N,N,...", help="The sample sizes.")] = "20,50,100",
    replications: Annotated[
        int, typer.Option(metavar="N", help="The number of samples of each size.")
    ] = 1000,
    method: Method = "mle",
    margins: Annotated[
        str | None, typer.Option(metavar="NAME[,NAME]", help="The families to fit, if not the model's own.")
    ] = None,
    copula: Annotated[
        str | None, typer.Option(metavar="NAME", help="The copula to fit, if not the model's own.")
    ] = None,
    fixed: Fixed = None,
    free: Free = None,
    interval: Annotated[str, typer.Option(metavar="NAME", help="delta, bootstrap or none.")] = "delta",
    level: Level = 0.95,
    draws: Draws = 200,
    mttf: Annotated[bool, typer.Option("--mttf", help="Study the bivariate MTTF too.")] = False,
    seed: RandomSeed = 0,
    jobs: Jobs = 1,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help=f"Also write a file: {' '.join(DOCUMENTS)}"),
    ] = None,
) -> None:
    """Tabulate the bias, error and coverage of fits."""
    from dataclasses import replace
    from functools import partial

    from ugf.studies import simulation
    from ugf.studies.background import background, file_names

    try:
        counts = [int(size) for size in sizes.split(",")]
    except ValueError:
        raise ModelError(f"--sizes needs whole numbers, such as 20,50, not {quote(sizes)}.") from None
    with destination(output, kinds=DOCUMENTS) as target:
        model = target.apart_from(file.build())
        with progress_shown():
            report = simulation.simulate(
                model.subject,  # type: ignore[arg-type]  # a system is refused there
                **choices(margins, fixed),
                sizes=counts,
                replications=replications,
                method=method,
                copula=copula,
                free=free,
                interval=None if interval.strip().lower() == "none" else interval,
                level=level,
                draws=draws,
                mttf=mttf,
                rng=seed,
                n_jobs=jobs,
            )
        page = partial(background, model, ())
        target.deliver(
            replace(report, _title=model.title or "", _background=page, _files=file_names(model)), as_json
        )
