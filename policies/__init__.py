"""Objectives, search, forecasts and safety rules, over any kind of model."""
