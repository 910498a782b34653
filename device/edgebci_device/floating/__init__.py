"""The floating-point arithmetic, in numpy. The trainer and the Pi both run this code."""

# The name of each stage in stored models: its module and class.
STAGES = {
    "mix": ("signals", "Mix"),
    "baseline": ("signals", "Baseline"),
    "frames": ("signals", "Frames"),
    "flatten": ("signals", "Flatten"),
    "deltas": ("signals", "Deltas"),
    "autoregression": ("autoregression", "Autoregression"),
    "lms": ("lms", "Lms"),
    "arx": ("arx", "Arx"),
    "power": ("spectra", "Power"),
    "welch": ("spectra", "Welch"),
    "blackman-tukey": ("spectra", "BlackmanTukey"),
    "lines": ("spectra", "Lines"),
    "tangent": ("tangent", "Tangent"),
    "flicker": ("flicker", "Flicker"),
    "envelope": ("muscle", "Envelope"),
    "gestures": ("muscle", "Gestures"),
    "pick": ("layers", "Pick"),
    "scale": ("layers", "Scale"),
    "project": ("layers", "Project"),
    "drift": ("layers", "Drift"),
    "linear": ("layers", "Linear"),
    "mlp": ("layers", "Mlp"),
    "radial": ("gaussians", "Radial"),
    "hmm": ("gaussians", "Hmm"),
}
