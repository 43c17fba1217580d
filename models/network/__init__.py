"""Queueing networks with the synchronisations and capacity regions of Java Modelling Tools (JMT)."""
