"""Six minutes of a real Redis Cluster's metrics, and the configuration that `gridcast demo` runs."""

from pathlib import Path

DEMO_CONFIG = Path(__file__).with_name("gridcast.yaml")
