"""Autoregressive models, with the signs of x[t] = a[1] x[t-1] + ... + a[p] x[t-p] + e[t]."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import (
    CALL_CYCLES,
    FEATURE_UNIT,
    Plan,
    Shape,
    Stage,
    count_rows,
    join_rows,
    silence_flat,
)


def _divide(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros(np.shape(a)), where=b > 0)


def _raise_order(a: np.ndarray, k: np.ndarray) -> np.ndarray:
    k = k[..., None]
    return np.concatenate([a - k * a[..., ::-1], k], axis=-1)


def burg(x: np.ndarray, order: int) -> np.ndarray:
    """Reflection coefficients that minimise the forward and backward errors of centred rows."""
    forward, backward = x, x
    reflections = np.empty((*x.shape[:-1], order))
    for m in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        reflections[..., m] = _divide(2 * np.vecdot(forward, backward), energy)
        k = reflections[..., m : m + 1]
        forward, backward = forward - k * backward, backward - k * forward
    return reflections


def autocorrelation(x: np.ndarray, n_lags: int) -> np.ndarray:
    """The biased estimate, from lag 0."""
    n = x.shape[-1]
    return np.stack([np.vecdot(x[..., lag:], x[..., : n - lag]) for lag in range(n_lags)], -1) / n


def levinson(x: np.ndarray, order: int) -> np.ndarray:
    """Reflection coefficients that solve the Yule-Walker equations of centred rows."""
    r = autocorrelation(x, order + 1)
    a, error = r[..., :0], r[..., 0]
    reflections = np.empty((*x.shape[:-1], order))
    for m in range(order):
        k = reflections[..., m] = _divide(r[..., m + 1] - np.vecdot(a, r[..., m:0:-1]), error)
        a, error = _raise_order(a, k), error * (1 - k**2)
    return reflections


def to_coefficients(reflections: np.ndarray) -> np.ndarray:
    a = reflections[..., :0]
    for m in range(reflections.shape[-1]):
        a = _raise_order(a, reflections[..., m])
    return a


METHODS = {"burg": burg, "levinson": levinson}


@dataclass(eq=False)
class Autoregression(Stage):
    """Each row's AR coefficients, or its reflection coefficients."""

    method: str
    order: int
    reflections: bool = False

    def __call__(self, x: np.ndarray) -> np.ndarray:
        k = METHODS[self.method](silence_flat(x), self.order)
        return join_rows(k if self.reflections else to_coefficients(k))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length = count_rows(shape), shape[-1]
        settings = {
            "length": length,
            "order": self.order,
            "padding": self.order if self.method == "levinson" else 0,
            "reflections": int(self.reflections),
        }
        cycles = 8 * CALL_CYCLES + 40 * self.order * length
        words = 2 * length + n_rows * (self.order + 13)
        return [Plan("lattice", settings, [], FEATURE_UNIT, n_rows * cycles, words)]
