"""Numbers as spreadsheets around the world write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_SPELLING = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019"))
_NUMBER = re.compile(
    r"[+-]?(\d+\.?|\d*[.,]\d+|[1-9]\d{0,2}([., ])\d{3}(\2\d{3})*([.,]\d+)?)([eE][+-]?\d+)?"
)
_MISSING = re.compile(r"|[+-]?(nan|inf|infinity)|na|n/a|null|none|-|\?|#[\w/]+[!?]|#n/?[av]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip().casefold()))


def decimal_mark(cells: Iterable[str], default: str = "") -> str:
    """The last mark in a number is its decimal mark, unless it could group thousands."""
    sure, possible = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in cells:
        if marks := re.findall("[.,]", cell):
            if not _GROUPED.fullmatch(_plain(cell)):
                sure[marks[-1]] += is_number(cell)
            elif len(marks) == 1:
                possible[marks[0]] += 1
    if any(sure.values()):
        return max(sure, key=sure.__getitem__)
    return default or max(possible, key=possible.__getitem__)


def parse_number(cell: str, mark: str) -> float:
    """NaN for a missing value. Raises ValueError for text, and for `1,234` among `1.5` and such."""
    if is_missing(cell):
        return math.nan
    text, group = _plain(cell), ".,"[mark == "."]
    if not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    if group in text and (mark in text or text.count(group) > 1):
        if text.rfind(group) > text.find(mark) >= 0:
            raise ValueError(cell)
        text = text.replace(group, "")
    elif group in text and _GROUPED.fullmatch(text):
        raise ValueError(cell)
    return float(text.replace(" ", "").replace(",", "."))


def _plain(cell: str) -> str:
    return (
        (cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
        .translate(_SPELLING)
        .strip()
    )
