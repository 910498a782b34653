"""The fastest kernels that this chip can run."""
# ruff: noqa: F401

from edgebci_device.portable import HAS_THUMB, TYPE_CHECKING

if HAS_THUMB and not TYPE_CHECKING:
    from edgebci_device.fixed.kernels.burg_thumb import burg, step_up
    from edgebci_device.fixed.kernels.filter_thumb import biquads, condition, slide
    from edgebci_device.fixed.kernels.thumb import (
        add_scaled,
        dot,
        fourier,
        ratio,
        scale,
        span_and_sum,
        wide_dot,
    )
else:
    from edgebci_device.fixed.kernels.viper import (
        add_scaled,
        biquads,
        burg,
        condition,
        dot,
        fourier,
        ratio,
        scale,
        slide,
        span_and_sum,
        step_up,
        wide_dot,
    )
