"""A model that answers cues: its settings, and what it would answer."""
