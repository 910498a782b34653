"""The page of `hil --report`: the device against the trainer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edgebci.export.rounding import log_odds, log_odds_errors
from edgebci.reports import page

Decided = tuple[Any, Any]  # samples (n,), and probabilities (n, n_classes)
Actions = Sequence[tuple[int, int]]  # the sample and class of each

# Key of the summary: its name on the page, factor and format.
_FIGURES = {
    "agreement": ("Same label", 100, "{:.2f} %"),
    "max_probability_error": ("Largest error", 1, "{:.2g}"),
    "decisions": ("Decisions", 1, "{:,}"),
    "actions": ("Device's actions", 1, "{:,}"),
    "trainer_actions": ("Trainer's actions", 1, "{:,}"),
    "pin_presses": ("Pin presses", 1, "{:,}"),
    "key_presses": ("Key presses", 1, "{:,}"),
    "packets_sent": ("Packets sent", 1, "{:,}"),
    "packets_lost": ("Packets lost", 1, "{:,}"),
    "cpu_load": ("CPU load", 100, "{:.1f} %"),
    "latency_ms_max": ("Longest latency", 1, "{:.0f} ms"),
    "heap_bytes": ("Heap", 1 / 1024, "{:.1f} KB"),
}


def write_hil_report(
    path: str | Path,
    *,
    title: str,
    summary: Mapping[str, Any],
    classes: Sequence[str],
    rate: float,
    trainer: Decided,
    device: Decided,
    actions: tuple[Actions, Actions] = ((), ()),
) -> None:
    """`summary` is what `hil --json` prints. `actions` are the trainer's and the device's."""
    trainer, device = (
        (np.asarray(samples, int), np.reshape(probabilities, (-1, len(classes))))
        for samples, probabilities in (trainer, device)
    )
    with page.styled():
        pictures = [_actions(classes, rate, trainer, actions)] if any(actions) else []
        pictures += [_over_time(classes, rate, trainer, device), *_matched(rate, trainer, device)]
    figures = {
        name: form.format(summary[key] * factor)
        for key, (name, factor, form) in _FIGURES.items()
        if summary.get(key) is not None
    }
    details = {
        key.replace("_", " "): _plain(value)
        for key, value in summary.items()
        if key not in {*_FIGURES, "passed", "problems", "warnings"} and value not in (None, {})
    }
    page.write_page(
        path,
        "hil.html",
        title=title,
        passed=summary["passed"],
        problems=summary.get("problems", ()),
        warnings=summary.get("warnings", ()),
        figures=figures,
        details=details,
        pictures=pictures,
    )


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={item}" for name, item in value.items())
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _actions(
    classes: Sequence[str], rate: float, trainer: Decided, actions: tuple[Actions, Actions]
) -> page.Picture:
    figure = page.new_figure(wide=True, height=0.9 + 0.3 * len(classes))
    axes = figure.subplots()
    looks = [("trainer", "o", 10, "none"), ("device", ".", 7, None)]
    for taken, (name, marker, size, fill) in zip(actions, looks, strict=True):
        samples, labels = np.reshape(taken, (-1, 2)).T
        axes.plot(samples / rate, labels, marker, ms=size, markerfacecolor=fill, label=name)
    axes.set_yticks(range(len(classes)), page.labels(classes))
    axes.set(xlabel="seconds", xlim=(0, trainer[0][-1] / rate + 1), ylim=(-0.6, len(classes) - 0.4))
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    caption = "Each ring is an action of the trainer. It should hold a dot, which is the device's."
    return page.picture("Actions", caption, figure)


def _over_time(
    classes: Sequence[str], rate: float, trainer: Decided, device: Decided
) -> page.Picture:
    shown = range(len(classes) == 2, len(classes))  # of two classes, one mirrors the other
    figure = page.new_figure(wide=True, height=1.1 + 1.4 * len(shown))
    rows = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, label in zip(rows, shown, strict=True):
        axes.plot(trainer[0] / rate, trainer[1][:, label], linewidth=1, label="trainer")
        axes.plot(device[0] / rate, device[1][:, label], ".", markersize=3, label="device")
        page.share_axis(axes, page.labels(classes)[label])
    rows[-1].set_xlabel("seconds")
    rows[0].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    caption = "Each dot is a decision of the device. It should lie on the trainer's line."
    return page.picture("Probabilities over time", caption, figure)


def _matched(rate: float, trainer: Decided, device: Decided) -> list[page.Picture]:
    samples, ours, theirs = np.intersect1d(trainer[0], device[0], return_indices=True)
    expected, found = trainer[1][ours], device[1][theirs]
    scatter, errors = page.new_figure(), page.new_figure()
    axes = scatter.subplots()
    x, y = log_odds(expected).ravel(), log_odds(found).ravel()
    axes.axline((0, 0), slope=1, color=page.GREY, linewidth=1)
    axes.plot(x, y, ".", markersize=3, rasterized=True)
    axes.set(xlabel="trainer's log odds", ylabel="device's log odds")
    axes = errors.subplots()
    error = log_odds_errors(expected, found)
    differs = expected.argmax(axis=1) != found.argmax(axis=1)
    missing = np.setdiff1d(trainer[0], samples)
    axes.plot(samples / rate, error, linewidth=1)
    axes.plot(samples[differs] / rate, error[differs], "o", label=f"other label ({differs.sum()})")
    axes.plot(missing / rate, np.zeros(len(missing)), "x", label=f"missing ({len(missing)})")
    axes.set(xlabel="seconds", ylabel="error in log odds")
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    caption = "Every probability, on a scale that spreads those near 0 and 1: 4.6 stands for 99 %."
    return [
        page.picture("Device against trainer", caption, scatter),
        page.picture("Where they differ", "The largest difference in each decision.", errors),
    ]
