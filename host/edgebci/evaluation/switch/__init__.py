"""A model as a switch: its settings, its thresholds, and what it would do."""
