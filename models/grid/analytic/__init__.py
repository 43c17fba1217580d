"""A grid's metrics from queueing theory. docs/grid-analysis.md gives the method and its error."""
