import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import edgebci
from edgebci import Burg, Fisher, Hmm, InputError, Lda, Mcc, Mlp, Rbf
from edgebci.steps.hmm import _expect, state_paths
from edgebci.steps.inner_folds import held_out_masks
from edgebci.steps.selection import Drift
from edgebci_device.floating.stage import Flow


@pytest.fixture
def two_rhythms(ar_windows):
    x = np.concatenate(
        [ar_windows([1.4, -0.8], (20, 2, 375)), ar_windows([0.4, -0.8], (20, 2, 375))]
    )
    x[:, 1] = ar_windows([0.5], (40, 375))
    return x, np.repeat(["left", "right"], 20)


@pytest.mark.parametrize(
    "names",
    [
        "Burg Fisher Lda",
        "Levinson Mcc Mlp",
        "Lms Lda",
        "Arx Lda",
        "Welch Rbf",
        "BlackmanTukey Lda",
        "Csp BandPower Lda",
        "Frames Fft Hmm",
    ],
)
def test_public_steps_work_in_scikit_learn(two_rhythms, names):
    pipeline = make_pipeline(*(getattr(edgebci, name)() for name in names.split()))
    assert cross_val_score(pipeline, *two_rhythms, cv=2, error_score="raise").mean() > 0.8


def test_settings_can_be_searched_and_are_checked(two_rhythms):
    search = GridSearchCV(make_pipeline(Burg(), Lda()), {"burg__order": np.arange(1, 3)}, cv=2)
    assert set(search.fit(*two_rhythms).predict(two_rhythms[0])) == {"left", "right"}
    with pytest.raises(InputError, match=r"Burg\.order must be a whole number"):
        Burg(0).fit(two_rhythms[0])
    with pytest.raises(InputError, match=r"shape \(40, 2, 375\)"):
        Lda().fit(*two_rhythms)


def test_inner_folds_keep_trials_whole_and_hold_every_class():
    groups = np.repeat(np.arange(14), 3)
    y = (groups % 7 < 2).astype(int)
    masks = held_out_masks(y, groups)
    assert np.array_equal(np.sum(masks, axis=0), np.ones(42))
    for mask in masks:
        assert not set(groups[mask]) & set(groups[~mask])
        assert set(y[mask]) == {0, 1}


def test_fisher_keeps_few_features_when_few_matter(rng):
    y = np.arange(80) % 2
    x = rng.standard_normal((80, 200))
    x[:, [7, 90]] += 2 * y[:, None]
    assert {7, 90} <= set(Fisher().fit(x, y).chosen_) and len(Fisher().fit(x, y).chosen_) < 20


def test_fisher_keeps_a_feature_that_helps_only_with_another(rng):
    y, shared = np.arange(200) % 2, 5 * rng.standard_normal(200)
    x = np.c_[shared + y, rng.standard_normal((200, 4)), shared + 0.1 * rng.standard_normal(200)]
    assert {0, 5} <= set(Fisher().fit(x, y).chosen_)


def test_mcc_drops_features_as_refitting_would(rng):
    y = np.arange(300) % 2
    x = rng.standard_normal((300, 7)) + np.outer(y, np.arange(7) / 4)
    left = list(range(7))
    while len(left) > 1:
        without = [[other for other in left if other != one] for one in left]
        left = max(without, key=lambda s: LinearRegression().fit(x[:, s], y).score(x[:, s], y))
        assert Mcc(len(left)).fit(x, y).chosen_.tolist() == left


@pytest.mark.parametrize("classifier", [Lda(), Mlp(), Rbf()], ids=repr)
def test_a_rare_class_counts_as_much_as_a_common_one(rng, classifier):
    y = (np.arange(1000) % 10 == 0).astype(int)
    model = clone(classifier).fit(rng.standard_normal((1000, 1)) + 2 * y[:, None], y)
    assert model.predict_proba([[1.0]])[0, 1] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("classifier", [Mlp(penalty=0.1), Rbf()], ids=repr)
def test_the_networks_learn_what_no_line_separates(rng, classifier):
    x = rng.standard_normal((600, 2))
    y = x[:, 0] * x[:, 1] > 0
    assert clone(classifier).fit(x[:400], y[:400]).score(x[400:], y[400:]) > 0.85


def test_adaptive_lda_follows_a_drift_without_labels(rng):
    y = rng.integers(0, 2, 1500)
    x = 0.3 * rng.standard_normal((1500, 2)) + y[:, None]
    drift = Drift(50).fit(x[:500])
    lda = Lda().fit(drift.transform(x[:500]), y[:500])
    later = x[500:] + np.linspace(0, 3, 1000)[:, None]
    stage = drift.stages_[0]
    assert lda.score(stage(later), y[500:]) < 0.7
    assert lda.score(stage.run(later, Flow(np.ones(1000, bool))), y[500:]) > 0.93
    np.testing.assert_array_equal(stage.run(later, Flow(np.zeros(1000, bool))), stage(later))


@pytest.fixture
def dips(rng):
    """Sequences of 12 frames that leave their level in frames 3 to 8, each class its own way."""
    y = np.arange(80) % 2
    x = 0.3 * rng.standard_normal((80, 12, 4))
    x[:, 3:6] += 2 * (2 * y - 1)[:, None, None]
    x[:, 6:9] -= 2 * (2 * y - 1)[:, None, None]
    return x, y


def test_hmm_likelihoods_are_hmmlearns(dips):
    hmm = Hmm().fit(*dips)
    scale, stage = hmm.stages_
    z = scale(dips[0][:6])
    theirs = [[model.score(sequence) for model in hmm.models_] for sequence in z]
    np.testing.assert_allclose(stage.likelihoods(z), theirs, rtol=1e-10)
    for model in hmm.models_:
        assert np.array_equal(model.transmat_ > 0, np.eye(4) + np.eye(4, k=1) > 0)


@pytest.mark.parametrize("tied", [False, True])
def test_hmm_segments_and_ties_its_end_states(dips, tied):
    hmm = Hmm(tied=tied).fit(*dips)
    assert hmm.score(*dips) == 1
    assert np.mean(hmm.segment(dips[0]) == np.arange(12) // 3) > 0.95
    means = hmm.stages_[1].means
    assert np.array_equal(means[:, 0], means[:, -1]) == tied


def test_baum_welch_and_viterbi_are_hmmlearns(dips):
    hmm = Hmm().fit(*dips)
    scale, stage = hmm.stages_
    # Noise, so that no frame's state is certain.
    z = (scale(dips[0]) + np.random.default_rng(0).normal(0, 2, dips[0].shape)).clip(-6, 6)
    stacked = z.reshape(-1, z.shape[-1]), [z.shape[1]] * len(z)
    theirs = hmm.models_[0]
    shares, stay, likelihood = _expect(stage, z)
    assert likelihood == pytest.approx(theirs.score(*stacked))
    np.testing.assert_allclose(shares.reshape(-1, 4), theirs.predict_proba(*stacked), atol=1e-9)
    paths = state_paths(stage, z, np.zeros(len(z), int))
    np.testing.assert_array_equal(paths.ravel(), theirs.predict(*stacked))
    theirs.set_params(n_iter=1, init_params="", params="t", transmat_prior=2).fit(*stacked)
    np.testing.assert_allclose(stay, np.diag(theirs.transmat_)[:-1])


def test_an_hmm_trains_without_hmmlearn(dips, monkeypatch):
    monkeypatch.setitem(sys.modules, "hmmlearn.hmm", None)
    assert Hmm().fit(*dips).segment(dips[0]).shape == dips[0].shape[:2]
