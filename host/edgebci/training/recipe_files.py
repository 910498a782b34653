"""Where the shipped recipes are."""

import tomllib
from pathlib import Path

from edgebci._files import read_bytes
from edgebci.errors import InputError

_SIZE_LIMIT = 1 << 16
_AUTO = "Chooses the recipe, bands, window and channels by nested validation"
_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them at its top.
_FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"


def shipped_recipes() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def recipe_path(name_or_path: str | Path) -> Path:
    name = str(name_or_path).strip().lower()
    if name in shipped_recipes():
        return _FOLDER / f"{name}.toml"
    if name == "auto":
        raise InputError("auto is a search among the other recipes, and has no file of its own.")
    path = Path(name_or_path)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(
        f"There is no recipe {str(name_or_path)!r}. Give a TOML file, or one of "
        f"{', '.join(shipped_recipes())}, auto."
    )


def recipe_text(name_or_path: str | Path) -> str:
    from edgebci.recordings.text import decode_text, guess_warnings, legacy_encoding

    path = recipe_path(name_or_path)
    data = read_bytes(path, _SIZE_LIMIT)
    text = decode_text(data, str(path))
    if guess_warnings(data, [text.replace("\xa0", " ")], path):
        try:
            tomllib.loads(text.replace("\xa0", " "))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path} is not in the encoding UTF-8, and read as {legacy_encoding()} it is no "
                f"recipe: {error}. Save it again as UTF-8."
            ) from None
    return text


def describe_shipped() -> dict[str, str]:
    files = {name: recipe_path(name).read_text("utf-8") for name in shipped_recipes()}
    return {name: tomllib.loads(text)["about"] for name, text in files.items()} | {"auto": _AUTO}
