from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sosfreqz

from edgebci.api import evaluate
from edgebci.export.check import decide_fixed
from edgebci.simulation import simulate_person
from edgebci.training.dataset import prepare
from edgebci.training.filters import design_filters
from edgebci.training.fitting import fit
from edgebci.training.recipe import load_recipe


def person(seed, **more):
    return simulate_person(seed, **{"rate": 125.0, "n_trials": 24} | more)


@pytest.mark.parametrize("rate", [125, 160, 250, 500])
def test_gaze_and_mains_are_kept_out(rate):
    settings = load_recipe("imagery").filter
    filters, kept = design_filters(settings, rate), rate / settings.decimation(rate)
    hertz = np.array([0.5, 2, 4, 50, 60])
    wire = np.abs(sosfreqz(filters.wire, hertz, fs=rate)[1]) * 2 * np.sin(np.pi * hertz / rate)
    for band in filters.bands:
        gains = wire * np.abs(sosfreqz(band, hertz, fs=kept)[1])
        assert np.all(gains < [0.001, 0.01, 0.04, 0.01, 0.01])


def test_the_prior_pays_when_trials_are_few(transfer):
    days = [
        [person(seed, n_trials=12, effect=0.15), person(9, n_trials=80, effect=0.15)]
        for seed in range(4)
    ]
    with_prior, without = (
        np.mean([transfer(each, f"classifier={name}") for each in days])
        for name in ("motor-lda", "lda")
    )
    assert with_prior > without + 0.02


def test_a_new_day_is_re_centred_without_labels(transfer):
    first, second = person(0, effect=0.4), person(1, effect=0.4, n_trials=60)
    gains = np.array([1.8 if name.endswith("3") else 1 for name in second.channels])
    days = [first, replace(second, signals=second.signals * gains[:, None])]
    assert transfer(days, "select=none") < 0.7
    assert transfer(days) > 0.85


def test_three_classes_and_unnamed_channels(transfer):
    names = tuple(f"Channel {number}" for number in range(1, 9))
    days = [replace(person(seed, classes=("a", "b", "c")), channels=names) for seed in (0, 1)]
    assert transfer(days) > 0.9


def test_decisions_do_not_depend_on_what_comes_later():
    model, later = fit(prepare([person(0)], load_recipe("imagery"))), person(1)
    start = model.decide(replace(later, signals=later.signals[:, :4000], events=())).probabilities
    assert np.allclose(start, model.decide(later).probabilities[: len(start)])


def test_integers_adapt_as_floats_do():
    """For longer than the memory takes to grow, on a louder day with an offset."""
    model = fit(prepare([person(0, effect=0.3)], load_recipe("imagery")))
    later = person(1, effect=0.3)
    later = replace(later, signals=2 * later.signals + 60_000)
    exact, rounded = model.decide(later), decide_fixed(model, later)
    assert len(exact.samples) > 480
    assert np.abs(exact.probabilities - rounded.probabilities).max() < 0.01


def test_physionet_reaches_69(data):
    scores = [
        evaluate(
            [folder / f"{folder.name}R{run:02}.edf" for run in (4, 8, 12)],
            "imagery",
            classes="T1,T2",
            overrides=["actions.threshold=0.8"],
        )["accuracy"]
        for folder in (data / "physionet" / f"S{number:03}" for number in range(1, 12))
    ]
    assert np.mean(scores) >= 0.69


def test_graz_2b_reaches_80_5(data, transfer):
    people = [data / "graz-2b" / f"B0{number}" for number in (1, 2, 4, 6, 9)]
    assert np.mean([transfer(sorted(each.glob("*.edf")), n_test=2) for each in people]) >= 0.805
