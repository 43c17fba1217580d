"""The discrete-event simulation of a grid. docs/simulation.md explains its method and its parts."""

from .experiment import simulate

__all__ = ["simulate"]
