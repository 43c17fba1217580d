"""Where series come from: a Prometheus server, exporters, or a recording."""
