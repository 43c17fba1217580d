"""Dry runs of capacity plans."""
