"""Spatial filters that need no data: references, the surface Laplacian, a choice of channels."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import ClassVar

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings import match_channels, plain_name
from edgebci.steps.base import SIGNALS, Examples, FixedTransformer, estimator
from edgebci.steps.settings import NAMES, as_list, setting
from edgebci_device.floating.signals import Mix
from edgebci_device.floating.stage import Stage

_NEAR_METRES = 0.09  # reaches the next electrode of the 10-20 system
_IN_LINE = np.cos(np.radians(35))


@estimator
class Spatial(FixedTransformer):
    """Applies one matrix to the channels of every band."""

    turns: ClassVar = {SIGNALS: SIGNALS}
    channels: Sequence[str] = ()

    def _learn(self, examples: Examples) -> list[Stage]:
        n_rows = examples.x.shape[1]
        channels = list(self.channels) or [str(row + 1) for row in range(n_rows)]
        weights, self.channels_ = self._weights(channels, examples)
        return [Mix(np.kron(np.eye(n_rows // len(channels)), weights))]

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        raise NotImplementedError

    def names(self, names: list[str]) -> list[str]:
        return self.channels_


def _need_two(name: str, channels: list[str]) -> None:
    if len(channels) < 2:
        raise InputError(f"{name} needs two channels or more, and has only {channels[0]!r}.")


@estimator
class CommonAverage(Spatial):
    """Subtracts the mean of all channels from each."""

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        _need_two("The common average reference", channels)
        return np.eye(len(channels)) - 1 / len(channels), channels


@estimator
class Bipolar(Spatial):
    """Differences of channels. `pairs` lists them two by two; the default is each and the next."""

    pairs: Sequence[str] = setting((), NAMES)

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        _need_two("A bipolar reference", channels)
        names = [str(name) for name in as_list(self.pairs)]
        if len(names) % 2:
            raise InputError("bipolar.pairs lists channels two by two, such as C3,Cz,C4,Cz.")
        rows = [match_channels([name], channels, "bipolar.pairs")[0] for name in names]
        pairs = list(
            zip(rows[::2], rows[1::2], strict=True) if rows else pairwise(range(len(channels)))
        )
        each = np.eye(len(channels))
        weights = np.stack([each[plus] - each[minus] for plus, minus in pairs])
        return weights, [f"{channels[plus]}-{channels[minus]}" for plus, minus in pairs]


@estimator
class Keep(Spatial):
    """Keeps the named channels, say after a reference that needed more."""

    only: Sequence[str] = setting((), NAMES)

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        names = [str(name) for name in as_list(self.only)]
        if not names:
            raise InputError("The keep stage needs channels, such as --set keep.only=C3,C4.")
        rows = match_channels(names, channels, "keep.only")
        return np.eye(len(channels))[rows], [channels[row] for row in rows]


@cache
def scalp_positions() -> dict[str, np.ndarray]:
    """Each 10-05 electrode on a flattened scalp, in metres right of and in front of Cz."""
    from mne.channels import make_standard_montage

    positions = {}
    for name, (x, y, z) in (
        make_standard_montage("spherical_1005").get_positions()["ch_pos"].items()
    ):
        sideways = np.hypot(x, y)
        arc = np.hypot(sideways, z) * np.arctan2(sideways, z)
        positions[name.lower()] = np.array([x, y]) * arc / max(sideways, 1e-9)
    old_names = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
    return positions | {old: positions[new] for old, new in old_names.items()}


def laplacian_weights(channels: Sequence[str]) -> np.ndarray:
    """Each channel less its nearest neighbours on opposite sides, weighted by nearness.

    A neighbour on one side only would give a bipolar channel, so a channel with no such pair
    stays as it is.
    """
    nowhere = np.full(2, np.nan)
    places = np.stack([scalp_positions().get(plain_name(c).lower(), nowhere) for c in channels])
    weights = np.eye(len(channels))
    for row, place in enumerate(places):
        offsets = places - place
        distances = np.hypot(*offsets.T)
        near = (distances > 0) & (distances < _NEAR_METRES)
        nearness = np.zeros(len(channels))
        for along in offsets.T:
            sides = [near & (sign * along > _IN_LINE * distances) for sign in (1, -1)]
            if all(side.any() for side in sides):
                # Doubling the offset across the line prefers a neighbour that is in line.
                pair = [
                    np.where(side, 3 * distances - 2 * abs(along), np.inf).argmin()
                    for side in sides
                ]
                nearness[pair] = 1 / distances[pair]
        weights[row] -= nearness / (nearness.sum() or 1)
    return weights


@estimator
class Laplacian(Spatial):
    """Hjorth's surface Laplacian, for channels with 10-05 names."""

    def _weights(self, channels: list[str], examples: Examples) -> tuple[np.ndarray, list[str]]:
        return laplacian_weights(channels), channels

    def advice(self) -> list[str]:
        if np.count_nonzero(laplacian_weights(self.channels)) > len(self.channels):
            return []
        return [
            "The surface Laplacian changes nothing here: no channel has a 10-05 name and "
            "neighbours on opposite sides."
        ]
