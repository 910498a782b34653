"""Voltage units, however they are spelled."""

import re

from edgebci.errors import InputError

_PREFIXES = {
    "": 1e6,
    "m": 1e3,
    "milli": 1e3,
    "u": 1.0,
    "\N{GREEK SMALL LETTER MU}": 1.0,  # casefold turns the micro sign into this
    "mu": 1.0,
    "micro": 1.0,
    "mikro": 1.0,
    # The micro sign after a trip through the wrong code page: Latin-1, DOS, Shift JIS, ASCII.
    "\xe2\N{GREEK SMALL LETTER MU}": 1.0,
    "\xee\xbc": 1.0,
    "\xe6": 1.0,
    "\u0192\xea": 1.0,
    "?": 1.0,
    "\ufffd": 1.0,
    "n": 1e-3,
    "nano": 1e-3,
}


def microvolts_per(unit: str) -> float | None:
    """The microvolts in one `unit`, or None if it is not a voltage."""
    found = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", unit.strip().casefold())
    return _PREFIXES.get(found[1]) if found else None


def stated_scale(unit: str) -> float:
    """The microvolts in the unit that the user gave."""
    if scale := size_of(unit):
        return scale
    raise InputError(
        f"{unit!r} is not a unit of voltage. Give --unit V, mV, uV or nV, or the size of one "
        "count, such as 0.5uV."
    )


def size_of(unit: str) -> float | None:
    """As `microvolts_per`, for a unit that may begin with a factor: `0.1 uV`."""
    factor = re.match(r"\s*(\d{0,9}\.?\d{1,12}(?:[eE]-?\d\d?)?)?", unit)
    scale = factor and microvolts_per(unit[factor.end() :])
    return scale * float(factor[1] or 1) if factor and scale else None


def split_unit(heading: str) -> tuple[str, str]:
    """`C3 (mV)`, `C3 [mV]` and `C3_mV` become `C3` and `mV`; other headings have no unit."""
    found = re.fullmatch(r"(.+?)\s*(?:[(\[\uff08]\s*(.+?)\s*[)\]\uff09]|[ _/](\S{2,}))", heading)
    if found and microvolts_per(unit := found[2] or found[3]):
        return found[1], unit
    return heading, ""
