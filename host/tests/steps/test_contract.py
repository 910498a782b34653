"""Every public estimator keeps scikit-learn's contract."""

import inspect
import pickle
import re
import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator

import edgebci
from edgebci import InputError

PUBLIC = [getattr(edgebci, name) for name in edgebci.__all__]
ESTIMATORS = [each for each in PUBLIC if isinstance(each, type) and issubclass(each, BaseEstimator)]
ON_ROWS = [each for each in ESTIMATORS if get_tags(each()).input_tags.two_d_array]
ON_WINDOWS = [each for each in ESTIMATORS if each not in ON_ROWS]


def made(kind, **settings):
    rate = {"rate": 125} if "rate" in kind().get_params() else {}
    return kind(**rate | settings)


def output(step, X):
    return step.predict_proba(X) if is_classifier(step) else step.transform(X)


@pytest.mark.parametrize("kind", ON_ROWS)
def test_scikit_learns_own_checks(kind):
    results = check_estimator(kind(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("kind", ON_WINDOWS)
def test_the_contract_on_windows(kind, rng):
    X, y = rng.standard_normal((12, 5, 250)), np.array(["13Hz", "rest"] * 6)
    X.flags.writeable = False
    step = made(kind)
    settings = step.get_params()
    with pytest.raises(NotFittedError):
        output(step, X)
    assert step.fit(X, y) is step
    assert step.get_params() == settings
    whole = output(step, X)
    assert len(whole) == len(X) and np.isfinite(whole).all()
    np.testing.assert_allclose(output(step, X[[7, 2]].tolist()), whole[[7, 2]], atol=1e-9)
    np.testing.assert_array_equal(output(clone(step).fit(X, y), X), whole)
    np.testing.assert_array_equal(output(pickle.loads(pickle.dumps(step)), X), whole)

    narrower = X[..., :1] if is_classifier(step) else X[:, :1]
    for bad in (narrower, X[0], X[:0], X * np.nan):
        with pytest.raises(InputError, match=kind.__name__):
            output(step, bad)
    with pytest.raises(InputError, match="inconsistent numbers"):
        step.fit(X, y[:5])


def test_a_classifier_refuses_another_number_of_features(rng):
    lda = edgebci.Lda().fit(rng.standard_normal((20, 4)), np.arange(20) % 2)
    with pytest.raises(InputError, match="has 1 features, but Lda is expecting 4"):
        lda.predict(np.zeros((3, 1)))


@pytest.mark.parametrize("kind", [edgebci.Fft, edgebci.Arx])
def test_a_step_that_is_tied_to_its_length_refuses_another(kind, rng):
    X = rng.standard_normal((8, 2, 200))
    with pytest.raises(InputError, match="n_times = 100"):
        made(kind).fit(X[..., :100], np.arange(8) % 2).transform(X)


@pytest.mark.parametrize("name", ["Welch", "BlackmanTukey", "Fft", "Frames"])
def test_a_rate_that_is_left_out_is_125_with_a_warning(name, rng):
    kind, X = getattr(edgebci, name), rng.standard_normal((4, 2, 250))
    with pytest.warns(UserWarning, match=f"{name} assumes 125 Hz"):
        assumed = clone(kind()).fit_transform(X)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(kind(rate=125).fit_transform(X), assumed)


def test_drift_follows_only_when_asked(rng):
    drift, later = edgebci.Drift(memory=10).fit(rng.standard_normal((50, 3))), np.full((200, 3), 9)
    assert drift.transform(later)[-1] == pytest.approx(9, abs=0.5)
    assert drift.follow(later)[-1] == pytest.approx(0, abs=1e-6)


def test_the_parts_of_imagery_use_the_electrodes_in_a_pipeline(rng):
    X, y, names = rng.standard_normal((40, 3, 125)), np.arange(40) % 2, ["C3", "Cz", "C4"]
    X[y == 1, 0] *= 0.7

    def scores(channels):
        steps = edgebci.TangentSpace(), edgebci.Drift(), edgebci.MotorLda(channels=channels)
        return make_pipeline(*steps).fit(X[:20], y[:20]).predict_proba(X[20:])

    assert np.mean(scores(names).argmax(axis=1) == y[20:]) > 0.9
    assert not np.allclose(scores(names), scores(()), atol=1e-3)


@pytest.mark.parametrize("name", edgebci.__all__)
def test_the_docstring_describes_every_parameter(name):
    public = getattr(edgebci, name)
    text = public.__doc__
    if not (isinstance(public, type) and issubclass(public, Exception)):
        for parameter in inspect.signature(public).parameters.values():
            entry = re.search(rf"^[ *]*{parameter.name}( : .*)?$", text, re.MULTILINE)
            assert entry, parameter.name
            assert ("default=" in entry[0]) == (parameter.default is not parameter.empty), entry[0]
    assert text and (public not in ESTIMATORS or ".. [1]" in text)
