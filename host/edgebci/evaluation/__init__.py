"""Splits, scores and confounds."""
