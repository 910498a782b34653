"""Score and train a decoder on an MNE Raw, and save it for `edgebci deploy`.

The Raw is simulated here. For your own, use `mne.io.read_raw("yours.edf")`.
"""

import mne
import numpy as np

import edgebci

RATE = 250
random = np.random.default_rng(0)
names, onsets = random.permutation(["left", "right"] * 20), 2 + 6 * np.arange(40)
seconds = np.arange(244 * RATE) / RATE
# Imagining a hand weakens the 10 Hz rhythm on the other side of the head.
rhythms = np.tile(10e-6 * np.sin(2 * np.pi * 10 * seconds), (2, 1))
for name, onset in zip(names, onsets, strict=True):
    rhythms[int(name == "left"), onset * RATE : (onset + 4) * RATE] *= 0.5
volts = rhythms + random.normal(0, 10e-6, rhythms.shape)
raw = mne.io.RawArray(volts, mne.create_info(["C3", "C4"], RATE, "eeg"), verbose="error")
raw.set_annotations(mne.Annotations(onsets, 4, names))

score = edgebci.evaluate(raw, "imagery", channels=["C3", "C4"])
print(f"{score['accuracy']:.0%} of unseen trials are right: {score['verdict']}")

model = edgebci.train(raw, "imagery", channels=["C3", "C4"], amplifier="cyton", cued=True)
model.save("hands.ebci")
print("Wrote hands.ebci")
