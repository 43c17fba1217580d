"""The simulation of a network: tables for the kernel, and estimates from its totals."""
