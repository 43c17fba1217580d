apiVersion: v2
name: gridcast
description: Capacity advice for data grids and clusters, from their Prometheus metrics
type: application
version: 0.1.0
appVersion: 0.1.0
