"""AR features: Burg, Levinson-Durbin and LMS, with the order fixed or chosen by a criterion."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgebci.errors import InputError
from edgebci.steps.base import (
    EACH_ROW,
    FEATURES,
    SIGNALS,
    Examples,
    Transformer,
    estimator,
    for_each,
    spread_evenly,
)
from edgebci.steps.settings import number, one_of, setting, whole
from edgebci_device.floating import lms
from edgebci_device.floating.autoregression import METHODS, Autoregression
from edgebci_device.floating.stage import Stage, count_rows, silence_flat

# What each criterion adds to the log residual variance, for p parameters and n samples.
PENALTIES: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "fpe": lambda p, n: np.log((n + p + 1) / (n - p - 1)),
    "aic": lambda p, n: 2 * p / n,
    "sbc": lambda p, n: p * np.log(n) / n,
    "hq": lambda p, n: 2 * p * np.log(np.log(n)) / n,
}
_ORDER = whole(1, 30) | one_of(*PENALTIES)
_MOST_ROWS = 500  # enough for a mean over windows


def check_order(order: int, n_times: int) -> None:
    if 3 * order > n_times:
        raise InputError(
            f"A model with {order} coefficients needs windows of at least {3 * order} samples, "
            f"and these have {n_times}. Lower the order, or lengthen the window."
        )


def _enough_windows(shape: tuple[int, ...]) -> int:
    return max(_MOST_ROWS // count_rows(shape), 1)


@estimator
class _Ar(Transformer):
    turns: ClassVar = EACH_ROW
    method: ClassVar[str] = "burg"
    symbol: ClassVar[str] = "a"
    order: int | str = setting(6, _ORDER)
    max_order: int = setting(20, whole(1, 30))

    def _learn(self, examples: Examples) -> list[Stage]:
        return [Autoregression(self.method, self._choose_order(examples.x), self.symbol == "k")]

    def sample_size(self, shape: tuple[int, ...]) -> int | None:
        return _enough_windows(shape)

    def _choose_order(self, x: np.ndarray) -> int:
        """The order with the least mean criterion over the training windows."""
        n_times = x.shape[-1]
        check_order(1 if isinstance(self.order, str) else self.order, n_times)
        criterion = self.order if isinstance(self.order, str) else "fpe"
        orders = np.arange(1, min(self.max_order, n_times // 3) + 1)
        rows = silence_flat(spread_evenly(x, _enough_windows(x.shape[1:]))).reshape(-1, n_times)
        rows = rows[rows.any(axis=1)] if rows.any() else rows
        left = np.cumprod(1 - METHODS[self.method](rows, len(orders)) ** 2, axis=1)
        values = np.log(left.clip(1e-30)).mean(axis=0) + PENALTIES[criterion](orders, n_times)
        self.order_ = int(orders[values.argmin()]) if isinstance(self.order, str) else self.order
        self.notes_["order"] = {
            "criterion": criterion,
            "orders": orders.tolist(),
            "values": values.tolist(),
            "chosen": self.order_,
        }
        return self.order_

    def names(self, names: list[str]) -> list[str]:
        return for_each(names, [f"{self.symbol}{i + 1}" for i in range(self.order_)])


class Burg(_Ar):
    """Each channel's autoregressive (AR) coefficients, by Burg's method.

    The signs are those of x[t] = a1 x[t-1] + ... + e[t]. Takes shape
    (n_windows, n_channels, n_times) and gives (n_windows, n_channels * order).

    Parameters
    ----------
    order : int | {"fpe", "aic", "sbc", "hq"}, default=6
        The number of coefficients, or the criterion that chooses it.
    max_order : int, default=20
        The highest order that a criterion tries.

    Attributes
    ----------
    order_ : int
        The order in use.

    References
    ----------
    .. [1] D'Croz-Baron et al., "A BCI motor imagery experiment based on parametric feature
       extraction and Fisher Criterion".
    """


class Levinson(_Ar):
    """Each channel's AR (linear prediction) coefficients, by the Levinson-Durbin recursion.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_channels * order).

    Parameters
    ----------
    order : int | {"fpe", "aic", "sbc", "hq"}, default=6
        The number of coefficients, or the criterion that chooses it.
    max_order : int, default=20
        The highest order that a criterion tries.

    Attributes
    ----------
    order_ : int
        The order in use.

    References
    ----------
    .. [1] D'Croz-Baron et al., "A BCI motor imagery experiment based on parametric feature
       extraction and Fisher Criterion".
    .. [2] Stastny et al., "Optimal Parameterization Selection for the Brain-Computer Interface".
    """

    method = "levinson"


class Reflection(Levinson):
    """Each channel's reflection coefficients by Levinson-Durbin; see `Burg`."""

    symbol = "k"


@estimator
class Lms(_Ar):
    """Each channel's adaptive AR coefficients at the window's end, by least mean squares.

    In every window they start from the best fit to the training signal. Carried on from window to
    window, they would lag and drift. Takes shape (n_windows, n_channels, n_times) and gives
    (n_windows, n_channels * order).

    Parameters
    ----------
    order : int | {"fpe", "aic", "sbc", "hq"}, default=6
        The number of coefficients, or the criterion that chooses it.
    max_order : int, default=20
        The highest order that a criterion tries.
    update : float, default=0.004
        The update coefficient. The step is this over the window's variance.

    Attributes
    ----------
    order_ : int
        The order in use.

    References
    ----------
    .. [1] D'Croz-Baron et al., "A BCI motor imagery experiment based on parametric feature
       extraction and Fisher Criterion".
    """

    turns: ClassVar = {SIGNALS: FEATURES}
    update: float = setting(0.004, number(0.0001, 0.05))

    def sample_size(self, shape: tuple[int, ...]) -> None:
        return None

    def _learn(self, examples: Examples) -> list[Stage]:
        order, n_times = self._choose_order(examples.x), examples.x.shape[-1]
        most = min(2 / n_times, 0.5 / order)
        if self.update > most:
            raise InputError(
                f"lms.update {self.update:g} would be unstable at order {order} with windows of "
                f"{n_times} samples. Set it to {most:.2g} or less."
            )
        x = silence_flat(spread_evenly(examples.x, _MOST_ROWS))
        x = x / x.std(axis=-1, keepdims=True).clip(1e-30)
        lagged = sliding_window_view(x, order + 1, axis=-1)[..., ::-1]
        products = np.einsum("wrti,wrtj->rij", lagged, lagged, optimize=True)
        inverse = np.linalg.pinv(products[:, 1:, 1:], rtol=1e-9, hermitian=True)
        initial = (inverse @ products[:, 1:, :1])[..., 0]
        if np.abs(initial).max() > lms.WEIGHT_LIMIT - 1:
            raise InputError(
                f"At order {order} this band gives adaptive AR coefficients past "
                f"{lms.WEIGHT_LIMIT:g}. Lower lms.order, or widen filter.bands."
            )
        return [lms.Lms(initial, self.update)]
