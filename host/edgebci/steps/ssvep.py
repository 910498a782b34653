"""Which flickering light a person looks at, from the steady-state visual evoked potential."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.utils.class_weight import compute_sample_weight

from edgebci.errors import InputError
from edgebci.recordings.class_names import flicker_hertz, is_rest
from edgebci.steps.base import ASSUMED_RATE, LOGITS, SIGNALS, Classifier, Examples, estimator
from edgebci.steps.inner_folds import held_out_masks
from edgebci.steps.settings import as_list, number, setting, several, whole
from edgebci_device.floating import flicker, layers
from edgebci_device.floating.stage import Stage

_MOST_ROWS = 32
_BATCH = 256  # windows at a time, to save memory
_HIGHEST = 0.4  # of the rate; the filters pass nothing above it
_LEAST_SPREAD = 0.01  # of a correlation; integers would not resolve a smaller one
# How much harder it is for a light to get weights of its own than to share the others'.
_OWN_PENALTY = 10


@estimator
class Ssvep(Classifier):
    """Tells which of several flickering lights is looked at, or that none is.

    Takes shape (n_windows, n_channels, n_times).

    Each light has a spectral line at its frequency, and one at each harmonic. A window's
    correlation with a line is measured twice: for the best mixture of the channels [1]_, and for
    the mixture that keeps the scalp pattern which the line had in training and rejects the most
    of all else [2]_. A logistic regression then scores each light from its own lines alone. The
    class without a light has a constant score, so it wins when no line stands out, and nothing
    else in the signal, such as alpha or drift, is learned as a sign of it.

    Parameters
    ----------
    frequencies : float or sequence of float, default=()
        The lights' frequencies in Hz, in the order of the classes, leaving out `rest`. By default
        they are read from class names such as `13Hz` or `8.57 Hz`, and one class may have none.
    harmonics : int, default=2
        Lines for each light. Those above 0.4 of `rate` are left out.
    penalty : float, default=0.1
        The weight decay. Its effect fades as trials are added.
    rate : float, default=125
        Samples a second. If it is left out, `fit` warns that it assumes 125.
    classes : sequence of str, default=()
        The classes' names, in the order of the sorted labels. By default the labels themselves.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted labels.
    frequencies_ : ndarray, shape (n_classes,)
        Each class's light in Hz, and 0 for the class that has none.

    References
    ----------
    .. [1] Z. Lin, C. Zhang, W. Wu and X. Gao, "Frequency recognition based on canonical
       correlation analysis for SSVEP-based BCIs", IEEE Transactions on Biomedical Engineering
       53(12), 2006.
    .. [2] J. Capon, "High-resolution frequency-wavenumber spectrum analysis", Proceedings of the
       IEEE 57(8), 1969.
    """

    turns: ClassVar = {SIGNALS: LOGITS}
    frequencies: Sequence[float] = setting(
        (), several(number(1, 1000), 16, "up to 16 frequencies in Hz, such as 13,17,21")
    )
    harmonics: int = setting(2, whole(1, 4))
    penalty: float = setting(0.1, number(0.001, 1e4))
    rate: float = ASSUMED_RATE
    classes: Sequence[str] = ()

    def _learn(self, examples: Examples) -> list[Stage]:
        if examples.n_classes < 2:
            raise InputError(
                "A classifier needs windows of two classes or more, and got one class."
            )
        if examples.x.shape[1] > _MOST_ROWS:
            raise InputError(
                f"ssvep takes up to {_MOST_ROWS} channels, counted once for each band, and there "
                f"are {examples.x.shape[1]}. Choose those around Oz with --channels."
            )
        names = [str(name) for name in (self.classes if len(self.classes) else self.classes_)]
        rate = self._known_rate()
        self.frequencies_ = self._lights(names)
        hertz = np.outer(self.frequencies_, np.arange(1, self.harmonics + 1))
        owners, harmonics = np.nonzero((hertz > 0) & (hertz <= _HIGHEST * rate))
        lines = hertz[owners, harmonics] / rate
        batches = np.array_split(examples.x, -(-len(examples.x) // _BATCH))
        measured = [flicker.correlations(batch, lines) for batch in batches]
        between, sums = map(np.concatenate, zip(*measured, strict=True))

        def patterns(known: np.ndarray) -> np.ndarray:
            looking = examples.y[known, None] == owners
            return _patterns(between[known], sums[known], looking, harmonics)

        # A pattern fits the windows that it came from too well, so the weights learn from others.
        stage = flicker.Flicker(lines, patterns(np.ones(len(sums), bool)))
        features = flicker.match(between, sums, stage.patterns)
        for mask in held_out_masks(examples.y, examples.groups):
            features[mask] = flicker.match(between[mask], sums[mask], patterns(~mask))
        self.notes_["flicker"] = {
            "lights": {names[owner]: float(self.frequencies_[owner]) for owner in owners},
            "lines": hertz[owners, harmonics].tolist(),
            "correlations": [
                features[examples.y == label, :, 1].mean(axis=0).tolist()
                for label in range(examples.n_classes)
            ],
        }
        kinds = (2 * harmonics[:, None] + np.arange(2)).ravel()
        features = features.reshape(len(features), -1)
        scale = _scale_alike(features, kinds)
        penalty = self.penalty / len(np.unique(examples.groups))
        linear = _regress(scale(features), examples.y, owners.repeat(2), kinds, penalty)
        return [stage, scale, linear]

    def _lights(self, names: list[str]) -> np.ndarray:
        lights = np.array([flicker_hertz(name) or 0.0 for name in names])
        if given := as_list(self.frequencies):
            lit = [not is_rest(name) for name in names]
            if len(given) != sum(lit):
                raise InputError(
                    f"ssvep.frequencies has {len(given)} frequencies. It needs one for each of "
                    f"{', '.join(np.compress(lit, names))}, in that order. A class without a "
                    "light must be called rest."
                )
            lights[lit] = given
        if len(unlit := np.compress(lights == 0, names)) > 1:
            raise InputError(
                f"ssvep needs each light's frequency, and the names {', '.join(unlit)} give none. "
                "Rename the classes, as in --classes left=13Hz,right=17Hz,rest, or give the "
                "frequencies in the classes' order, as in --set frequencies=13,17."
            )
        for name, hertz in zip(names, lights, strict=True):
            if len(same := np.compress(lights == hertz, names)) > 1:
                raise InputError(
                    f"{' and '.join(same)} both flicker at {hertz:g} Hz, so ssvep cannot tell them "
                    "apart. Give them one name with --classes."
                )
            if hertz > _HIGHEST * self.rate:
                raise InputError(
                    f"{name} flickers at {hertz:g} Hz, and a signal of {self.rate:g} samples a "
                    f"second holds up to {_HIGHEST * self.rate:g} Hz. Use a slower light, or raise "
                    "filter.rate and filter.bands."
                )
        return lights


def _patterns(
    between: np.ndarray, sums: np.ndarray, looking: np.ndarray, harmonics: np.ndarray
) -> np.ndarray:
    """For each line, where it most exceeds the background while its light is looked at.

    Half of the evidence comes from the same harmonic of all lights, which have nearly one source.
    """
    background, own = between.mean(axis=0), sums * looking[:, None]
    spectra = np.einsum("wil,wjl->lij", own, own.conj()) / looking.sum(axis=0)[:, None, None]
    patterns = []
    for spectrum, harmonic in zip(spectra, harmonics, strict=True):
        pooled = spectrum + spectra[harmonics == harmonic].mean(axis=0)
        pattern = background @ eigh(pooled, background)[1][:, -1]
        patterns.append(np.array([pattern.real, pattern.imag]) / np.linalg.norm(pattern))
    return np.array(patterns)


def _scale_alike(features: np.ndarray, kinds: np.ndarray) -> layers.Scale:
    """Standardises each kind of feature over all the lights, so that they can share weights."""
    alike = [features[:, kinds == kind] for kind in kinds]
    deviations = np.array([each.std() for each in alike]).clip(_LEAST_SPREAD)
    return layers.Scale(np.array([each.mean() for each in alike]), deviations)


def _regress(
    z: np.ndarray, y: np.ndarray, owners: np.ndarray, kinds: np.ndarray, penalty: float
) -> layers.Linear:
    """Logistic regression in which each feature counts only for the class that owns it.

    A weight is the sum of a part that its kind shares, and a smaller part of its own.
    """
    classes, n = np.eye(y.max() + 1), len(kinds)
    basis = np.hstack([np.eye(kinds.max() + 1)[kinds], np.eye(n) / _OWN_PENALTY**0.5])
    balance = compute_sample_weight("balanced", y)[:, None] / len(y)

    def layer(values: np.ndarray) -> layers.Linear:
        parts, biases = np.split(values, [basis.shape[1]])
        return layers.Linear((basis @ parts)[:, None] * classes[owners], biases)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        parts, logs = values[: basis.shape[1]], log_softmax(layer(values)(z), axis=1)
        errors = balance * (np.exp(logs) - classes[y])
        slopes = np.sum(z * errors[:, owners], axis=0) @ basis + 2 * penalty * parts
        value = penalty * parts @ parts - np.sum(balance * logs * classes[y])
        return value, np.r_[slopes, errors.sum(axis=0)]

    start = np.zeros(basis.shape[1] + len(classes))
    return layer(minimize(loss, start, jac=True, method="L-BFGS-B").x)
