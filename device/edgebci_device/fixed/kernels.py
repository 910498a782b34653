"""The fastest kernels that this chip can run."""

from edgebci_device.portable import HAS_THUMB, TYPE_CHECKING

if HAS_THUMB and not TYPE_CHECKING:
    from edgebci_device.fixed import thumb as _chosen
else:
    from edgebci_device.fixed import viper as _chosen

condition = _chosen.condition
biquads = _chosen.biquads
slide = _chosen.slide
survey = _chosen.survey
scale = _chosen.scale
dot = _chosen.dot
lattice = _chosen.lattice
wide_dot = _chosen.wide_dot
add_scaled = _chosen.add_scaled
fourier = _chosen.fourier
