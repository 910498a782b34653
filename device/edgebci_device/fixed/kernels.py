"""The fastest kernels that this chip can run."""
# ruff: noqa: F401

from edgebci_device.portable import HAS_THUMB, TYPE_CHECKING

if HAS_THUMB and not TYPE_CHECKING:
    from edgebci_device.fixed.burg_thumb import burg, step_up
    from edgebci_device.fixed.filter_thumb import biquads, condition, slide
    from edgebci_device.fixed.thumb import add_scaled, dot, fourier, scale, survey, wide_dot
else:
    from edgebci_device.fixed.viper import (
        add_scaled,
        biquads,
        burg,
        condition,
        dot,
        fourier,
        scale,
        slide,
        step_up,
        survey,
        wide_dot,
    )
