"""Recipes side by side over many people, by balanced accuracy."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from edgebci.evaluation.statistics import holm, mean_interval, paired_p_value

_FIGURES = re.compile(r" \([^()]*, p [<=] [\d.]+\)")
_COLUMNS = (
    "trials",
    "accuracy",
    "chance",
    "balanced_accuracy",
    "auc",
    "p_value",
    "verdict",
    "error",
)
_CUED_COLUMNS = (
    "cues",
    "right",
    "wrong",
    "declined",
    "answered_at_rest",
    "seconds_to_answer",
    "bits_per_minute",
)


@dataclass(frozen=True)
class Comparison:
    """`results` has the score, or the `error`, of each (person, recipe)."""

    results: dict[tuple[str, str], dict[str, Any]]

    @property
    def people(self) -> list[str]:
        return list(dict.fromkeys(person for person, _ in self.results))

    @property
    def recipes(self) -> list[str]:
        return list(dict.fromkeys(recipe for _, recipe in self.results))

    @property
    def cued(self) -> bool:
        return any("cued" in result for result in self.results.values())

    def scores(self, recipe: str) -> np.ndarray:
        """One for each person; NaN where the recipe failed."""
        found = [self.results[person, recipe].get("balanced_accuracy") for person in self.people]
        return np.array(found, float)

    def means(self) -> dict[str, dict[str, Any]]:
        means = {}
        for recipe in self.recipes:
            scores = self.scores(recipe)
            scores = scores[np.isfinite(scores)]
            interval = mean_interval(scores)
            means[recipe] = {
                "people": len(scores),
                "balanced_accuracy": float(scores.mean()) if len(scores) else None,
                "ci95": interval and np.clip(interval, 0, 1).tolist(),
            }
        return means

    def pairs(self) -> list[dict[str, Any]]:
        """Each two recipes on the people that have both, the better one first."""
        pairs: list[dict[str, Any]] = []
        for names in combinations(self.recipes, 2):
            gains = self.scores(names[0]) - self.scores(names[1])
            if len(gains := gains[np.isfinite(gains)]):
                order = -1 if gains.mean() < 0 else 1
                gains *= order
                pairs.append(
                    {
                        "recipes": list(names[::order]),
                        "people": len(gains),
                        "wins": int((gains > 1e-12).sum()),
                        "difference": float(gains.mean()),
                        "ci95": mean_interval(gains),
                        "p_value": paired_p_value(gains),
                    }
                )
        for pair, corrected in zip(pairs, holm([pair["p_value"] for pair in pairs]), strict=True):
            pair["p_value"] = float(corrected)
        return pairs

    def errors(self) -> list[str]:
        return _grouped((names, r["error"]) for names, r in self.results.items() if "error" in r)

    def warnings(self) -> list[str]:
        """Without each person's own figures, so that a warning is given once for all."""
        return _grouped(
            (names, _FIGURES.sub("", text))
            for names, result in self.results.items()
            for text in result.get("warnings", ())
        )

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        cued = _CUED_COLUMNS if self.cued else ()
        interval = ("balanced_ci95_low", "balanced_ci95_high")
        writer.writerow(["person", "recipe", *_COLUMNS, *interval, *cued])
        for names, result in self.results.items():
            row = [*names, *map(result.get, _COLUMNS), *result.get("balanced_ci95", (None, None))]
            writer.writerow(map(_cell, [*row, *map(result.get("cued", {}).get, cued)]))
        # The mark makes spreadsheets read UTF-8; it is left out where nothing needs it.
        return text.getvalue().encode(
            "ascii" if text.getvalue().isascii() else "utf-8-sig", "replace"
        )


def _grouped(messages: Iterable[tuple[tuple[str, str], str]]) -> list[str]:
    """Each different text once, after the people and recipes that it concerns."""
    concerned: dict[str, list[tuple[str, str]]] = {}
    for names, text in messages:
        concerned.setdefault(text, []).append(names)
    return [
        " with ".join(", ".join(dict.fromkeys(part)) for part in zip(*names, strict=True))
        + f": {text}"
        for text, names in concerned.items()
    ]


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip(" \n").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
