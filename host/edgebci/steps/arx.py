"""ARX features, with the class averages as the exogenous inputs."""

from itertools import product
from typing import Any, ClassVar

import numpy as np

from edgebci.steps.autoregression import PENALTIES, check_order
from edgebci.steps.base import (
    FEATURES,
    SIGNALS,
    Examples,
    Transformer,
    estimator,
    for_each,
    spread_evenly,
)
from edgebci.steps.settings import one_of, setting, whole
from edgebci_device.floating import arx
from edgebci_device.floating.stage import Stage, silence_flat

_FPE = one_of("fpe")
_MOST_NA, _MOST_NB = 8, 4
_BATCH = 256


@estimator
class Arx(Transformer):
    """ARX coefficients, from one fit of each channel to each class's average.

    Takes shape (n_windows, n_channels, n_times) and gives
    (n_windows, n_channels * n_classes * (na + nb)).

    A training trial would match an average that contains it, as no new trial can. So
    `fit_transform` leaves each trial out of its own, and differs from `fit` then `transform`.

    Parameters
    ----------
    na : int | "fpe", default=4
        How many of the channel's own past samples predict it. `fpe` chooses.
    nb : int | "fpe", default=2
        How many samples of the class average do. With 0 this is plain AR, fitted once.
    rate : float, default=125
        Samples a second. It only labels the report's picture.

    Attributes
    ----------
    na_, nb_ : int
        The orders in use.

    References
    ----------
    .. [1] Burke et al., "A Parametric Feature Extraction and Classification Strategy for
       Brain-Computer Interfacing", 2005.
    """

    turns: ClassVar = {SIGNALS: FEATURES}
    needs_same_length = True
    na: int | str = setting(4, whole(1, 12) | _FPE)
    nb: int | str = setting(2, whole(0, 6) | _FPE)
    rate: float = 125.0

    def fit_transform(self, X: Any, y: Any = None, **more: Any) -> np.ndarray:
        self.fit(X, y, **more)
        return self.__dict__.pop("_training_features")

    def _learn(self, examples: Examples) -> list[Stage]:
        x, y = silence_flat(examples.x, centre=False), examples.y
        sums = np.stack([x[y == label].sum(axis=0) for label in range(examples.n_classes)])
        counts = np.bincount(y)
        averages = sums / counts[:, None, None]
        _, trial, sizes = np.unique(examples.groups, return_inverse=True, return_counts=True)
        own = np.zeros((len(sizes), *x.shape[1:]))
        np.add.at(own, trial, x)
        others = (sums[y] - own[trial]) / (counts[y] - sizes[trial]).clip(1)[:, None, None]

        self.na_, self.nb_ = self._choose_orders(spread_evenly(x, 100), spread_evenly(others, 100))
        self.notes_["averages"] = {"rate": self.rate, "values": averages.tolist()}
        stage = arx.Arx(averages.swapaxes(0, 1)[:, : None if self.nb_ else 1], self.na_, self.nb_)
        self._training_features = np.concatenate(
            [
                _without_own(stage, *(part[start : start + _BATCH] for part in (x, y, others)))
                for start in range(0, len(x), _BATCH)
            ]
        )
        return [stage]

    def _choose_orders(self, x: np.ndarray, others: np.ndarray) -> tuple[int, int]:
        n_times = x.shape[-1]
        all_na = range(1, _MOST_NA + 1) if isinstance(self.na, str) else [self.na]
        all_nb = range(1, _MOST_NB + 1) if isinstance(self.nb, str) else [self.nb]
        check_order(all_na[0] + all_nb[0], n_times)
        pairs = [pair for pair in product(all_na, all_nb) if 3 * sum(pair) <= n_times]
        first = max(max(na, nb - 1) for na, nb in pairs)

        def fpe(na: int, nb: int) -> float:
            # Every candidate predicts the same samples.
            skip = first - max(na, nb - 1)
            _, variances = arx.fit_arx(x[..., skip:], others[..., skip:], na, nb)
            penalty = PENALTIES["fpe"](np.array(na + nb), n_times - first)
            return float(np.log(variances.clip(1e-30)).mean() + penalty)

        values = {pair: fpe(*pair) for pair in pairs}
        na, nb = min(values, key=values.__getitem__)
        if len(all_na) > 1:
            orders = [order for order, inputs in pairs if inputs == nb]
            self.notes_["order"] = {
                "criterion": "fpe",
                "orders": orders,
                "values": [values[order, nb] for order in orders],
                "chosen": na,
            }
        return na, nb

    def names(self, names: list[str]) -> list[str]:
        terms = [f"a{i + 1}" for i in range(self.na_)] + [f"b{i}" for i in range(self.nb_)]
        inputs = [f"input {i + 1}" for i in range(len(self.classes_))]
        return for_each(for_each(names, inputs) if self.nb_ else names, terms)


def _without_own(stage: arx.Arx, x: np.ndarray, y: np.ndarray, others: np.ndarray) -> np.ndarray:
    inputs = np.repeat(stage.averages[None], len(x), axis=0)
    if stage.nb:
        inputs[np.arange(len(x)), :, y] = others
    return arx.fit_arx(x[:, :, None], inputs, stage.na, stage.nb)[0].reshape(len(x), -1)
