from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines, progress
from edgebci.cli.evaluate import Cued, Cv
from edgebci.errors import InputError

if TYPE_CHECKING:
    from edgebci.training.options import DataOptions

_PLOT_KINDS = (".png", ".svg", ".pdf")


@shared.grouped("options", shared.DATA)
def command(
    people: Annotated[
        list[Path], Argument(metavar="PERSON...", help="A folder or a file for each person.")
    ],
    recipes: Annotated[
        list[str], Option("--recipe", metavar="NAME|FILE", help="Repeat it, or use commas.")
    ],
    files: Annotated[
        list[str] | None,
        Option("--files", metavar="PATTERN", help="Use only these files, such as '*R04.edf'."),
    ] = None,
    test: Annotated[
        list[str] | None,
        Option("--test", metavar="PATTERN", help="Test on these files, such as 'day[45].edf'."),
    ] = None,
    cv: Cv = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every score.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Write a PNG, SVG or PDF.")] = None,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Keep finished scores here, to resume from.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, max=1024, help="Processes; default: one a core.")
    ] = None,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    overrides: shared.Overrides = None,
    cued: Cued = False,
    *,
    options: "DataOptions",
    as_json: shared.AsJson = False,
) -> None:
    """Score several recipes over many people."""
    from platformdirs import user_cache_path

    from edgebci._files import refuse_overwriting, write_atomically
    from edgebci.evaluation.cohort.comparison import Comparison
    from edgebci.evaluation.cohort.jobs import run_jobs
    from edgebci.evaluation.cohort.people import find_people, plan_jobs
    from edgebci.reports.cohort import comparison_as_dict, comparison_lines, plot_comparison

    if plot and plot.suffix.lower() not in _PLOT_KINDS:
        raise InputError(f"The name of the plot {plot} must end in {', '.join(_PLOT_KINDS)}.")
    found = find_people(people, files or (), test or ())
    planned = plan_jobs(found, recipes, overrides or (), options, cv, cued)
    for output in (csv, plot):
        refuse_overwriting(output, *recipes, *(path for person in found for path in person.paths))
    with progress(True) as show:
        folder = cache or user_cache_path("edgebci") / "compare"
        results, n_reused = run_jobs(list(planned.values()), folder, jobs, dask, show)
    comparison = Comparison(dict(zip(planned, results, strict=True)))
    errors = comparison.errors()
    if any("error" not in result for result in results):
        if csv:
            write_atomically(csv, comparison.as_csv())
        if plot:
            write_atomically(plot, plot_comparison(comparison, plot.suffix[1:].lower()))
        shared.print_warnings(comparison.warnings())
        if as_json:
            shared.print_json({**comparison_as_dict(comparison), "reused": n_reused})
        else:
            print_lines(comparison_lines(comparison))
    if errors:
        raise InputError(" ".join(errors))
