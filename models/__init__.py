"""Performance models and their calibration. No network I/O, and no metric names."""
