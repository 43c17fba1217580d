"""Batch clusters, simulated as Batsim does: jobs on whole hosts, and parallel tasks that share a network."""
