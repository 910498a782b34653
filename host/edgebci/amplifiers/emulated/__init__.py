"""Amplifiers in software: a recording goes on the wire as a real board would send it."""

from edgebci.amplifiers.emulated.emulator import Delivery, Emulator
from edgebci.amplifiers.emulated.faults import WIRE_FAULTS, Fault, faults_for
from edgebci.amplifiers.emulated.serving import serve

__all__ = ["WIRE_FAULTS", "Delivery", "Emulator", "Fault", "faults_for", "serve"]
