from itertools import combinations_with_replacement

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from edgebci.steps.motor import MotorLda, weight_prior
from edgebci.steps.tangent import Entry


def entries(*channels):
    return [Entry.of(str(pair), 0, pair) for pair in combinations_with_replacement(channels, 2)]


def variance(channels, weights, lateral=True):
    """The prior's variance along a direction of weights on channels' powers."""
    names = entries(*channels)
    direction = np.array([weights.get(a, 0) * (a == b) for a, b in (name.pair for name in names)])
    return direction @ weight_prior(names, lateral) @ direction


def test_the_prior_favours_the_hand_areas_and_their_contrast():
    montage = ("C3", "Cz", "C4", "O1", "O2")
    contrast, both = {"C3": 1, "C4": -1}, {"C3": 1, "C4": 1}
    assert variance(montage, contrast) > 4 * variance(montage, both)
    assert variance(montage, contrast) > 3 * variance(montage, {"O1": 1, "O2": -1})
    assert variance(montage, contrast, False) == pytest.approx(variance(montage, both, False))


@pytest.mark.parametrize(
    "channels",
    [("C3",), ("C3", "CP3", "Cz"), ("Channel 1", "Channel 2"), ("T3", "T7", "c4..", "x")],
)
def test_no_montage_rules_a_direction_out(channels):
    assert np.linalg.eigvalsh(weight_prior(entries(*channels), True)).min() > 0.01


def features(seed, n_trials, n_classes=2, n_features=6):
    random = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    means = random.normal(size=(n_classes, n_features))
    return means[y] + random.normal(size=(n_trials, n_features)) @ np.tri(n_features), y


def test_the_prior_does_not_know_which_class_is_which():
    x, y = features(0, 20)
    one, other = (MotorLda(channels=entries("C3", "Cz", "C4")).fit(x, each) for each in (y, 1 - y))
    assert np.allclose(one.predict_proba(x), other.predict_proba(x)[:, ::-1], atol=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("names", [entries("C3", "Cz", "C4"), ()])
def test_many_trials_outweigh_the_prior(n_classes, names):
    x, y = features(1, 30_000, n_classes)
    ours = MotorLda(channels=names).fit(x, y).predict_proba(x)
    theirs = LinearDiscriminantAnalysis().fit(x, y).predict_proba(x)
    assert np.abs(ours - theirs).mean() < 0.005


def test_noise_gives_modest_probabilities():
    x = np.random.default_rng(2).normal(size=(1040, 100))
    learner = MotorLda().fit(x[:40], np.arange(40) % 2)
    assert learner.predict_proba(x[40:]).max(axis=1).mean() < 0.65
