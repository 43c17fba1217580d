"""Time series, and the small language in which profiles turn them into signals."""
