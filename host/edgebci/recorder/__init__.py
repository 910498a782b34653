"""Calibration: check the electrodes, show cues, and save what the amplifier sends as it comes."""
