"""Train small EEG decoders and run them on a Raspberry Pi or a MicroPython board."""
