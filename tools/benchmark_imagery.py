"""Motor imagery: our recipes beside MNE's and pyRiemann's, on the same splits and channels.

    python tools/benchmark_imagery.py DATA [--recipes imagery,auto] [--set KEY=VALUE] [--fixed]

docs/development.md says what the folder DATA holds. Sets that it lacks are passed over.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from edgebci.evaluation.splits import Fold, labels_of
from edgebci.evaluation.statistics import paired_p_value
from edgebci.evaluation.study import Study, open_study
from edgebci.evaluation.validation import choose_split
from edgebci.export.check import decide_fixed
from edgebci.training.dataset import Dataset
from edgebci.training.fitting import fit, pooled_probabilities
from edgebci.training.model import Model
from edgebci.training.options import DataOptions

START, STOP = 0.5, 3.5
EIGHT, THREE = "FC3,FC4,C3,Cz,C4,CP3,CPz,CP4", "C3,Cz,C4"
PEERS: dict[str, Callable[[], Pipeline]] = {
    "MNE CSP + LDA": lambda: make_pipeline(CSP(4, log=True), LinearDiscriminantAnalysis()),
    "pyRiemann tangent + LR": lambda: make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression()
    ),
}


@dataclass(frozen=True)
class Task:
    """`people` matches their folders. With no `test` files, the default split applies."""

    people: str
    train: Sequence[str]
    classes: str
    channels: str
    test: Sequence[str] = ()


TASKS = {
    "physionet": Task("physionet/S*", ["*R04.edf", "*R08.edf", "*R12.edf"], "T1,T2", EIGHT),
    "graz-2b": Task("graz-2b/B*", ["day[123].edf"], "left,right", THREE, ["day[45].edf"]),
    "fists, feet": Task("physionet/S*", ["*R06.edf", "*R10.edf", "*R14.edf"], "T1,T2", EIGHT),
    "the same, done": Task("physionet/S*", ["*R05.edf", "*R09.edf", "*R13.edf"], "T1,T2", EIGHT),
    "graz-2003": Task("graz-2003", ["train.edf"], "left,right", THREE, ["test.edf"]),
    "MI128": Task("formats/gdf", ["MI128.gdf"], "774,780", THREE),
}


def peer_answers(study: Study, fold: Fold) -> Iterator[tuple[str, np.ndarray]]:
    """Whether each test trial is right, after a causal 8-30 Hz filter."""
    dataset = study.dataset
    sos = butter(4, (8, 30), "bandpass", fs=dataset.rate, output="sos")
    signals = [sosfilt(sos, each.signals - each.signals[:, :1]) for each in dataset.recordings]
    span = np.arange(round(START * dataset.rate), round(STOP * dataset.rate))
    x = np.stack([signals[t.recording][:, t.event.sample + span] for t in dataset.trials])
    y = labels_of(dataset, range(len(x)))
    for name, build in PEERS.items():
        yield name, build().fit(x[fold.train], y[fold.train]).predict(x[fold.test]) == y[fold.test]


def our_answers(study: Study, outer: Fold, fixed: bool) -> Iterator[tuple[str, np.ndarray]]:
    dataset, fold = study.settle(outer)
    model, truth = fit(dataset, fold.train), labels_of(dataset, fold.test)
    yield study.recipe, pooled_probabilities(model, dataset, fold.test).argmax(axis=1) == truth
    if fixed:
        yield f"{study.recipe}, integers", integer_labels(model, dataset, fold.test) == truth


def integer_labels(model: Model, dataset: Dataset, indices: np.ndarray) -> np.ndarray:
    """From MicroPython, running the exported tables on each whole recording's Cyton counts."""
    trials = [dataset.trials[index] for index in indices]
    logs = {
        index: np.log(decide_fixed(model, dataset.recordings[index]).probabilities + 2.0**-16)
        for index in {trial.recording for trial in trials}
    }
    return np.array([logs[trial.recording][trial.windows].mean(0).argmax() for trial in trials])


def score_person(task: Task, folder: Path, arguments: argparse.Namespace) -> dict[str, float]:
    train, test = (
        [path for pattern in patterns for path in sorted(folder.glob(pattern))]
        for patterns in (task.train, task.test)
    )
    if len(train) < len(task.train):
        return {}
    options = DataOptions(classes=task.classes, channels=task.channels, window=(START, STOP))
    right: dict[str, list[bool]] = {}
    for number, recipe in enumerate(arguments.recipes.split(",")):
        study = open_study(train, recipe, options, arguments.set, test)
        for fold in choose_split(study, None).repeats[0]:
            peers = peer_answers(study, fold) if number == 0 else ()
            for name, answers in [*peers, *our_answers(study, fold, arguments.fixed)]:
                right.setdefault(name, []).extend(answers)
    return {name: 100 * float(np.mean(answers)) for name, answers in right.items()}


def print_scores(title: str, people: list[dict[str, float]]) -> None:
    scores = {name: np.array([person[name] for person in people]) for name in people[0]}
    better_peer = max((scores[name] for name in PEERS), key=np.mean)
    print(f"\n{title}, accuracy in %: mean, lead over the better peer, each person")
    for name, each in scores.items():
        lead = "" if name in PEERS else f"{np.mean(each - better_peer):+.1f}"
        if lead and len(each) > 1:
            lead += f" (p = {paired_p_value(each - better_peer):.3f})"
        listed = " ".join(f"{score:3.0f}" for score in each)
        print(f"  {name:24}{each.mean():5.1f}  {lead:18}{listed}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--recipes", default="imagery", help="ours, with commas between")
    parser.add_argument("--set", action="append", default=[], help="a change to our recipes")
    parser.add_argument("--fixed", action="store_true", help="also score the integer runtime")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    found = False
    for title, task in TASKS.items():
        folders = sorted(arguments.data.glob(task.people))
        if people := list(filter(None, (score_person(task, each, arguments) for each in folders))):
            print_scores(title, people)
            found = True
    if not found:
        parser.error(
            f"{arguments.data} holds none of the recordings that docs/development.md lists"
        )


if __name__ == "__main__":
    main()
