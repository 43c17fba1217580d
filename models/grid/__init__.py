"""Replicated data grids: their model file, its engines and its calibration."""
