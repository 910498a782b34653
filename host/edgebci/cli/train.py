from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines, progress


def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Recordings with events.")],
    recipe: shared.Recipe,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model to write.")],
    overrides: shared.Overrides = None,
    classes: shared.Classes = None,
    channels: shared.Channels = None,
    window: shared.Window = None,
    amplifier: shared.Amplifier = None,
    inputs: shared.Inputs = None,
    rate: shared.Rate = None,
    label_column: shared.LabelColumn = None,
    unit: shared.Unit = None,
    as_json: shared.AsJson = False,
) -> None:
    """Train a model, and set when it acts."""
    given = locals()
    from edgebci.evaluation.study import AUTO, OPTIONS, open_study
    from edgebci.evaluation.summary import training_as_dict, training_lines
    from edgebci.evaluation.validation import train_study
    from edgebci.files import refuse_overwriting

    with progress(recipe == AUTO) as show:
        options = {name: given[name] for name in OPTIONS}
        study = open_study(files, recipe, options, overrides or (), progress=show)
        refuse_overwriting(output, *study.paths)
        training = train_study(study)
    training.model.save(output)
    shared.print_warnings(training.warnings)
    if as_json:
        shared.print_json({"model": str(output), **training_as_dict(training)})
    else:
        print_lines([*training_lines(training), f"Wrote {output}."])
