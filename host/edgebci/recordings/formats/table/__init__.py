"""Text tables: OpenBCI GUI, BrainFlow, Muse, and any other with a column for each channel."""
