"""The plot of `compare`."""

import numpy as np

from edgebci.evaluation.cohort.comparison import Comparison
from edgebci.reports import page


def plot_comparison(comparison: Comparison, kind: str) -> bytes:
    """A grey line for each person, and each recipe's mean with its interval."""
    places = np.arange(len(comparison.recipes))
    chances = [r["balanced_chance"] for r in comparison.results.values() if "error" not in r]
    with page.styled():
        figure = page.new_figure(wide=len(places) > 4, height=3.6)
        axes = figure.subplots()
        scores = [comparison.scores(recipe) for recipe in comparison.recipes]
        lines = axes.plot(places, scores, ".-", color="#b6bdc8", linewidth=0.8)
        lines[0].set_label("one person")
        means = list(comparison.means().values())
        centres = np.array([mean["balanced_accuracy"] for mean in means], float)
        limits = np.array([mean["ci95"] or (np.nan, np.nan) for mean in means]).T
        errors = np.abs(limits - centres)
        axes.errorbar(places, centres, errors, fmt="o", capsize=4, label="mean, 95 % interval")
        page.share_axis(axes, "balanced accuracy", chances[0] if len(set(chances)) == 1 else None)
        axes.set_xticks(places, page.labels(comparison.recipes))
        axes.set_xlim(-0.5, len(places) - 0.5)
        figure.legend(ncols=3, loc="outside upper center")
        return page.figure_bytes(figure, kind)
