from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines, progress
from edgebci.cli.evaluate import Cued

if TYPE_CHECKING:
    from edgebci.training.options import DataOptions


@shared.grouped("options", shared.DATA)
def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Recordings with events.")],
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model to write.")],
    recipe: shared.Recipe = "auto",
    overrides: shared.Overrides = None,
    cued: Cued = False,
    *,
    options: "DataOptions",
    as_json: shared.AsJson = False,
) -> None:
    """Train a model, and set when it acts."""
    from edgebci._files import refuse_overwriting
    from edgebci.evaluation.study import AUTO, open_study
    from edgebci.evaluation.validation import train_study
    from edgebci.reports.text import training_as_dict, training_lines

    with progress(recipe == AUTO) as show:
        study = open_study(files, recipe, options, overrides or (), progress=show)
        refuse_overwriting(output, *study.paths)
        training = train_study(study, cued)
    training.model.save(output)
    shared.print_warnings(training.warnings)
    if as_json:
        shared.print_json({"model": str(output), **training_as_dict(training)})
    else:
        print_lines([*training_lines(training), f"Wrote {output}."])
