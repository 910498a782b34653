"""Amplifiers in software: a recording goes on the wire as a real board would send it."""

from edgebci.rig.emulation.emulator import Delivery, Emulator
from edgebci.rig.emulation.faults import FAULTS, Fault, faults_for
from edgebci.rig.emulation.serving import serve

__all__ = ["FAULTS", "Delivery", "Emulator", "Fault", "faults_for", "serve"]
