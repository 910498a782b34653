"""Where the shipped recipes are."""

from pathlib import Path

from edgebci.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them at its top.
_FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"


def shipped_recipes() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def recipe_path(name_or_path: str | Path) -> Path:
    name = str(name_or_path).strip().lower()
    if name in shipped_recipes():
        return _FOLDER / f"{name}.toml"
    path = Path(name_or_path)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(
        f"There is no recipe {str(name_or_path)!r}. Give a TOML file, or one of "
        f"{', '.join(shipped_recipes())}, auto."
    )
