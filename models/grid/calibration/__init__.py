"""Fitting a grid model to what monitoring saw."""
