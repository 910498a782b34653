"""Motor imagery: our recipes beside MNE's and pyRiemann's, on the same splits and channels.

    python tools/benchmark_imagery.py DATA [--recipes imagery,auto] [--tasks physionet,graz-2b]
                                      [--set KEY=VALUE] [--fixed]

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
from edgebci.training.recipe import load_recipe
from edgebci_device.floating.layers import Drift
from edgebci_device.floating.stage import Flow

START, STOP = 0.5, 3.5
EIGHT, THREE = "FC3,FC4,C3,Cz,C4,CP3,CPz,CP4", "C3,Cz,C4"
PEERS: dict[str, Callable[[], Pipeline]] = {
    "MNE CSP + LDA": lambda: make_pipeline(CSP(4, log=True), LinearDiscriminantAnalysis()),
    "pyRiemann tangent + LR": lambda: make_pipeline(
        Covariances("oas"), TangentSpace(), LogisticRegression()
    ),
}
TUNED_PEER = "pyRiemann, as ours"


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
    "fists-feet": Task("physionet/S*", ["*R06.edf", "*R10.edf", "*R14.edf"], "T1,T2", EIGHT),
    "fists-feet-done": Task("physionet/S*", ["*R05.edf", "*R09.edf", "*R13.edf"], "T1,T2", EIGHT),
    "graz-2003": Task("graz-2003", ["train.edf"], "left,right", THREE, ["test.edf"]),
    "MI128": Task("formats/gdf", ["MI128.gdf"], "774,780", THREE),
}


def cut_trials(dataset: Dataset, order: int, band: Sequence[float]) -> np.ndarray:
    """After a causal band-pass filter."""
    sos = butter(order, band, "bandpass", fs=dataset.rate, output="sos")
    span = np.arange(round(START * dataset.rate), round(STOP * dataset.rate))
    signals = [sosfilt(sos, each.signals - each.signals[:, :1]) for each in dataset.recordings]
    return np.stack([signals[t.recording][:, t.event.sample + span] for t in dataset.trials])


def peer_answers(study: Study, fold: Fold) -> Iterator[tuple[str, np.ndarray]]:
    """Whether each test trial is right."""
    dataset = study.dataset
    x = cut_trials(dataset, 4, (8, 30))
    y = labels_of(dataset, range(len(x)))
    for name, build in PEERS.items():
        yield name, build().fit(x[fold.train], y[fold.train]).predict(x[fold.test]) == y[fold.test]
    yield TUNED_PEER, tuned_peer_answers(dataset, fold)


def tuned_peer_answers(dataset: Dataset, fold: Fold) -> np.ndarray:
    """pyRiemann with `imagery`'s bands, and its causal re-centring from one trial to the next."""
    recipe = load_recipe("imagery")
    bands = []
    for edges in recipe.filter.edges:
        covariances = Covariances("oas").transform(cut_trials(dataset, recipe.filter.order, edges))
        bands.append(TangentSpace().fit(covariances[fold.train]).transform(covariances))
    x, y = np.hstack(bands), labels_of(dataset, range(len(dataset.trials)))

    spacing = np.median(np.diff([trial.event.sample for trial in dataset.trials])) / dataset.rate
    memory, start = (
        round(recipe.table["drift"][key] * recipe.window.hop / spacing)
        for key in ("memory", "start")
    )
    drift = Drift(x[fold.train].mean(axis=0), memory, start)
    recordings = np.array([trial.recording for trial in dataset.trials])
    for part in (fold.train, fold.test):
        for number in set(recordings[part]):
            own = part[recordings[part] == number]
            x[own] = drift.run(x[own], Flow(np.ones(len(own), bool)))
    classifier = LogisticRegression().fit(x[fold.train], y[fold.train])
    return classifier.predict(x[fold.test]) == y[fold.test]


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
    peers = [*PEERS, TUNED_PEER]
    best_peer = max((scores[name] for name in peers), key=np.mean)
    print(f"\n{title}, accuracy in %: mean, lead over the best peer, each person")
    for name, each in scores.items():
        lead = "" if name in peers else f"{np.mean(each - best_peer):+.1f}"
        if lead and len(each) > 1:
            lead += f" (p = {paired_p_value(each - best_peer):.3f})"
        listed = " ".join(f"{score:3.0f}" for score in each)
        print(f"  {name:24}{each.mean():5.1f}  {lead:18}{listed}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--recipes", default="imagery", help="ours, with commas between")
    parser.add_argument("--tasks", help="only these, such as physionet,graz-2b")
    parser.add_argument("--set", action="append", default=[], help="a change to our recipes")
    parser.add_argument("--fixed", action="store_true", help="also score the integer runtime")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    found = False
    for title, task in TASKS.items():
        if arguments.tasks and title not in arguments.tasks.split(","):
            continue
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
