"""Recipes side by side over many people, by balanced accuracy."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from edgebci.evaluation.statistics import holm, mean_interval, paired_p_value
from edgebci.evaluation.verdict import SIGNIFICANT, p_text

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

    def as_dict(self) -> dict[str, Any]:
        results = [{"person": p, "recipe": r, **found} for (p, r), found in self.results.items()]
        return {"results": results, "means": self.means(), "pairs": self.pairs()}

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["person", "recipe", *_COLUMNS, "balanced_ci95_low", "balanced_ci95_high"])
        for names, result in self.results.items():
            row = [*names, *map(result.get, _COLUMNS), *result.get("balanced_ci95", (None, None))]
            writer.writerow(map(_cell, row))
        # The mark makes spreadsheets read UTF-8; it is left out where nothing needs it.
        return text.getvalue().encode(
            "ascii" if text.getvalue().isascii() else "utf-8-sig", "replace"
        )

    def lines(self) -> list[str]:
        rows = [["", *self.recipes]]
        for person in self.people:
            rows.append([person, *(_score(self.results[person, name]) for name in self.recipes)])
        means = self.means().values()
        rows.append(["mean", *map(_score, means)])
        rows.append(["95 % interval", *(_span(mean["ci95"]) for mean in means)])
        first, *widths = (max(map(len, column)) + 2 for column in zip(*rows, strict=True))
        table = [name.ljust(first) + "".join(map(str.rjust, row, widths)) for name, *row in rows]
        tests = [
            f"{pair['recipes'][0]} is {100 * pair['difference']:.1f} points above "
            f"{pair['recipes'][1]} ({_span(pair['ci95']) or 'no interval'}), and ahead for "
            f"{pair['wins']} of {pair['people']} people; {p_text(pair['p_value'])}: "
            + ("unlikely to be luck." if pair["p_value"] < SIGNIFICANT else "this could be luck.")
            for pair in self.pairs()
        ]
        return ["Balanced accuracy in per cent; ~ marks a score at chance.", *table, *tests]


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


def _score(result: dict[str, Any]) -> str:
    if result.get("balanced_accuracy") is None:
        return "failed"
    return "~" * (result.get("verdict") == "chance") + f"{100 * result['balanced_accuracy']:.1f}"


def _span(interval: Sequence[float] | None) -> str:
    return f"{100 * interval[0]:.1f} to {100 * interval[1]:.1f}" if interval else ""


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip(" \n").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
