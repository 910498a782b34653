"""Results and progress, for a person to read."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


def visible(text: str) -> str:
    """Control characters in a class's or a file's name are shown, and not obeyed."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(visible(line))


@contextmanager
def progress(also_in_logs: bool) -> Iterator[Callable[[str], None]]:
    """One line that a terminal overwrites. Elsewhere, a line a step or nothing."""
    if not sys.stderr.isatty():
        yield lambda text: print(text, file=sys.stderr) if also_in_logs else None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda text: status.update(Text(text))
