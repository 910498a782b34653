"""Common spatial patterns."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag

from edgebci.steps.base import SIGNALS, Examples, Transformer, estimator
from edgebci.steps.settings import number, setting, whole
from edgebci_device.floating.signals import Mix
from edgebci_device.floating.stage import Stage


@estimator
class Csp(Transformer):
    """Common spatial patterns: the mixtures of channels whose power differs most between classes.

    Each class is set against the mean of all, and the classes take turns to add a component. Takes
    shape (n_windows, n_channels, n_times) and gives (n_windows, n_bands * n_components, n_times).

    Parameters
    ----------
    components : int, default=4
        How many mixtures to keep in each band.
    shrinkage : float, default=0.1
        How far, from 0 to 1, each covariance is drawn toward a multiple of the identity.
    channels : sequence of str, default=()
        The names of one band's channels, where the rows hold several bands one after another. By
        default all rows are one band.

    Attributes
    ----------
    n_components_ : int
        How many were kept. Flat or duplicated channels can make it fewer.

    References
    ----------
    .. [1] Marton, "Toward Automatic Feature Extraction in Brain-Computer Interfacing", 2013.
    """

    turns: ClassVar = {SIGNALS: SIGNALS}
    needs_labels = True
    components: int = setting(4, whole(1, 32))
    shrinkage: float = setting(0.1, number(0, 1))
    channels: Sequence[str] = ()

    def _learn(self, examples: Examples) -> list[Stage]:
        n_rows = examples.x.shape[1]
        n_channels = len(self.channels) or n_rows
        centred = examples.x - examples.x.mean(axis=-1, keepdims=True)
        bands = np.split(centred, n_rows // n_channels, axis=1)
        covariances = [_class_covariances(band, examples) for band in bands]
        filters = [self._filters(band) for band in covariances]
        self.n_components_ = min(len(band) for band in filters)
        filters = [band[: self.n_components_] for band in filters]
        patterns = np.vstack(
            [w @ c.mean(axis=0) for w, c in zip(filters, covariances, strict=True)]
        )
        self.notes_["patterns"] = {
            "channels": list(self.channels),
            "components": self.n_components_,
            "values": (patterns / np.abs(patterns).max(axis=1, keepdims=True).clip(1e-30)).tolist(),
        }
        return [Mix(block_diag(*filters))]

    def _filters(self, covariances: np.ndarray) -> np.ndarray:
        # Flat or duplicated channels, and references, leave directions that hold no signal.
        powers, directions = np.linalg.eigh(covariances.mean(axis=0))
        live = powers >= 1e-8 * powers[-1]
        if powers[-1] <= 0:
            return directions.T[:1]
        directions, shrinkage = directions[:, live], self.shrinkage
        inside = directions.T @ covariances @ directions
        levels = np.trace(inside, axis1=1, axis2=2)[:, None, None] / live.sum()
        inside = (1 - shrinkage) * inside + shrinkage * levels * np.eye(live.sum())
        whitener = np.diag(inside.mean(axis=0)) ** -0.5
        ranked = []
        # Two classes share their filters, so the first speaks for both.
        for covariance in inside[:1] if len(inside) == 2 else inside:
            shares, vectors = np.linalg.eigh(whitener[:, None] * covariance * whitener)
            shares = shares.clip(1e-9, len(inside) - 1e-9)
            against_others = shares * (len(inside) - 1) / (len(inside) - shares)
            ranked.append(vectors.T[np.argsort(-np.abs(np.log(against_others)))])
        in_turn = np.stack(ranked, axis=1).reshape(-1, live.sum())
        filters = (in_turn * whitener @ directions.T)[: max(self.components, len(ranked))]
        return filters / np.abs(filters).sum(axis=1, keepdims=True)

    def names(self, names: list[str]) -> list[str]:
        return [f"CSP {i + 1}" for i in range(self.n_components_)]


def _class_covariances(x: np.ndarray, examples: Examples) -> np.ndarray:
    each = x @ x.mT
    return np.stack([each[examples.y == label].mean(axis=0) for label in range(examples.n_classes)])
