"""Putting a model on a MicroPython board or a Raspberry Pi."""
