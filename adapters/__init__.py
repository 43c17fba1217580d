"""From monitoring data to observations: sources of series, and a profile for each system."""
