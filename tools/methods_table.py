"""The table in docs/methods.md: each paper's figure beside ours, on public recordings.

    python tools/methods_table.py DATA

docs/development.md says what the folder DATA holds.
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from edgebci.evaluation.statistics import Score
from edgebci.evaluation.study import open_study
from edgebci.evaluation.validation import choose_split, score_split
from edgebci.training.options import DataOptions

Row = tuple[str, str, str, str]

_FROM_ALL = ["channels=", "keep.only=C3,C4"]
REFERENCES = {
    "as recorded": [],
    "common average": ["prepare=car,keep", *_FROM_ALL],
    "Laplacian": ["prepare=laplacian,keep", *_FROM_ALL],
}


def score(
    files: Sequence[Any],
    recipe: str,
    *overrides: str,
    test: Sequence[Any] = (),
    **options: Unpack[DataOptions],
) -> Score:
    study = open_study(files, recipe, options, overrides, test)
    return score_split(study, choose_split(study, None))[0]


def percent(found: Score) -> str:
    low, high = found.balanced_ci95
    return f"{100 * found.balanced_accuracy:.1f} % ({100 * low:.0f}-{100 * high:.0f})"


def imagery_rows(data: Path) -> Iterator[Row]:
    papers = {
        "ar-burg": "75.4 %; 80.8 % with Fisher",
        "ar-levinson": "73.4 %",
        "aar": "77.8 %; 81.4 % with Fisher",
        "hmm-lpc": "62-99 % a class",
        "hmm-fft": "62-99 % a class",
        "csp": "none",
    }
    graz = data / "graz-2003"
    for recipe, paper in papers.items():
        found = score([graz / "train.edf"], recipe, test=[graz / "test.edf"])
        yield f"`{recipe}`", paper, "graz-2003", percent(found)
    people = {
        folder.name: [file for run in (4, 8, 12) for file in folder.glob(f"*R{run:02}.edf")]
        for folder in sorted(data.glob("physionet/S*"))
    }
    for recipe in "ar-burg", "csp":
        each = {name: score(runs, recipe, classes="T1,T2") for name, runs in people.items()}
        yield f"`{recipe}`", "", "physionet S007", percent(each["S007"])
        mean = 100 * np.mean([found.balanced_accuracy for found in each.values()])
        yield f"`{recipe}`", "", f"physionet, mean of {len(each)}", f"{mean:.1f} %"


def potential_rows(data: Path) -> Iterator[Row]:
    train, test = (f"{data / 'keypress' / 'sp1s_aa.mat'}:{part}" for part in ("train", "test"))
    for recipe, paper in ("arx", "79.1 %"), ("ar-erp", "52.8 %"):
        tried = {
            name: score([train], recipe, *overrides, rate=100).balanced_accuracy
            for name, overrides in REFERENCES.items()
        }
        best = max(tried, key=tried.__getitem__)
        found = score([train], recipe, *REFERENCES[best], test=[test], rate=100)
        yield f"`{recipe}`", paper, f"keypress ({best})", percent(found)
        found = score(sorted(data.glob("muse-p300/*.csv")), recipe, window="0:0.8")
        yield f"`{recipe}`", "", "muse-p300", f"{percent(found)}, AUC {found.auc:.3f}"


def muscle_rows(data: Path) -> Iterator[Row]:
    runs = sorted(data.glob("jaw-blink/*.csv"))
    for features, classifier in product(["welch", "burg", "pca"], ["mlp", "lda", "rbf"]):
        overrides = f"features={features}", f"classifier={classifier}"
        found = score(runs, "facial", *overrides, classes="Right,Rest", label_column="Direction")
        paper = "99.87 %" if (features, classifier) == ("welch", "mlp") else "60-100 %"
        yield f"`facial`, {features} + {classifier}", paper, "jaw-blink", percent(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    if not (data / "graz-2003").is_dir():
        parser.error(f"{data} has no folder graz-2003.")
    print("| Recipe | The paper, on its own data | Our data | Ours |\n|---|---|---|---|")
    for rows in imagery_rows, potential_rows, muscle_rows:
        for row in rows(data):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
