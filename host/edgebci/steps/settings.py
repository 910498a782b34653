"""What a setting may be. A recipe and a hand-built estimator are checked by the same rules."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from edgebci.errors import InputError


@dataclass(frozen=True)
class Rule:
    wording: str
    allows: Callable[[Any], bool]

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(
            f"{self.wording}, or {other.wording}", lambda x: self.allows(x) or other.allows(x)
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def number(least: float, most: float) -> Rule:
    return Rule(
        f"a number from {least:g} to {most:g}",
        lambda x: _is_number(x) and least <= x <= most,
    )


def whole(least: int, most: int) -> Rule:
    within = number(least, most).allows
    return Rule(
        f"a whole number from {least} to {most}", lambda x: isinstance(x, Integral) and within(x)
    )


def one_of(*words: str) -> Rule:
    return Rule(" or ".join(words), lambda x: isinstance(x, str) and x in words)


def several(rule: Rule, most: int, wording: str) -> Rule:
    """A list, for which a single item can stand; see `as_list`."""
    return Rule(wording, lambda x: len(as_list(x)) <= most and all(map(rule.allows, as_list(x))))


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


FLAG = Rule("true or false", lambda x: isinstance(x, bool))
NAMES = several(Rule("", lambda x: type(x) in (str, int)), 1024, "a list of channel names")
AUTO = one_of("auto")


def setting(default: Any, rule: Rule) -> Any:
    """A dataclass field that a recipe can set. A default of None means that it may be left out."""
    return field(default=default, metadata={"rule": rule})


def rules_of(owner: Any) -> dict[str, Rule]:
    return {f.name: f.metadata["rule"] for f in fields(owner) if "rule" in f.metadata}


def check_settings(name: str, owner: Any) -> None:
    for key, rule in rules_of(owner).items():
        value = getattr(owner, key)
        left_out = value is None and getattr(type(owner), key) is None
        if not (left_out or rule.allows(value)):
            raise InputError(f"{name}.{key} must be {rule.wording}, not {value!r:.60}.")
