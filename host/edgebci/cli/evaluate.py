from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines, progress

Cv = Annotated[
    str | None,
    Option("--cv", metavar="SPLIT", help="A shuffled split: 10 or 20x10 folds, or 30x60/40."),
]


def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Recordings with events.")],
    recipe: shared.Recipe,
    test: Annotated[
        list[str] | None,
        Option("--test", metavar="FILE", help="Test on this recording. May be repeated."),
    ] = None,
    cv: Cv = None,
    report: Annotated[
        Path | None, Option("--report", metavar="PAGE.html", help="Write a page with pictures.")
    ] = None,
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
    """Score a recipe on trials that it has not seen."""
    given = locals()
    from edgebci.evaluation.study import AUTO, OPTIONS, open_study
    from edgebci.evaluation.summary import evaluation_as_dict, evaluation_lines
    from edgebci.evaluation.validation import evaluate_study
    from edgebci.files import refuse_overwriting

    with progress(recipe == AUTO) as show:
        options = {name: given[name] for name in OPTIONS}
        study = open_study(files, recipe, options, overrides or (), test or (), show)
        refuse_overwriting(report, *study.paths)
        evaluation = evaluate_study(study, cv)
        if report:
            from edgebci.evaluation.report.evaluation import write_report

            write_report(report, evaluation)
    shared.print_warnings(evaluation.warnings)
    if as_json:
        shared.print_json(evaluation_as_dict(evaluation))
    else:
        print_lines(evaluation_lines(evaluation) + [f"Wrote {report}."] * bool(report))
