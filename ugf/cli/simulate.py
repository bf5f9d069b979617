"""`ugf simulate`."""

from typing import Annotated

import typer

from ugf.cli.destination import DOCUMENTS, destination, output_option
from ugf.cli.fit_options import Draws, Fixed, Free, Level, Method, RandomSeed, family_options
from ugf.cli.options import AsJson, Jobs, ModelFile, takes_model, whole_numbers
from ugf.cli.progress import progress_shown


@takes_model
def simulate_command(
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
    output: Annotated[str | None, output_option(DOCUMENTS)] = None,
) -> None:
    """Tabulate the bias, error and coverage of fits.

    It draws samples from the model of a part, and fits each one. That shows how many tests you need.

    \b
    Example:
      ugf simulate models/barbiero.toml --sizes 20,50 --replications 20
    """
    from ugf.studies import simulation

    counts = whole_numbers([sizes], "--sizes", "20,50")
    with destination(output, kinds=DOCUMENTS) as target:
        model = target.checked(file.build())
        with progress_shown():
            report = simulation.simulate(
                model.subject,  # type: ignore[arg-type]  # a system is refused there
                **family_options(margins, fixed),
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
        target.deliver(simulation.with_model_file(report, model), as_json)
