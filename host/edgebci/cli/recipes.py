from typing import Annotated

from typer import Argument

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines


def command(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Print this one, to copy and change.")
    ] = None,
    as_json: shared.AsJson = False,
) -> None:
    """List the shipped recipes, or print one."""
    from edgebci.training.recipe_files import describe_shipped, recipe_text

    if name is None:
        about = describe_shipped()
        if as_json:
            shared.print_json({"recipes": about})
        else:
            print_lines(f"{name:<12} {text}" for name, text in about.items())
    elif as_json:
        from edgebci.training.recipe import load_recipe

        recipe = load_recipe(name)
        shared.print_json({"name": recipe.name, "steps": recipe.steps, "recipe": recipe.table})
    else:
        print_lines(recipe_text(name).expandtabs().splitlines())
