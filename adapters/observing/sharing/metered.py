"""This module puts every query that is sent to a Prometheus through the process's meter."""

from typing import Any

from ...sources.answers import count_samples
from ...sources.base import Warn
from ...sources.http import Form
from ...sources.prometheus import Prometheus
from .meter import METER


class MeteredPrometheus(Prometheus):
    def _call(self, endpoint: str, form: Form, warn: Warn) -> Any:
        METER.before_query(self.name)
        data = super()._call(endpoint, form, warn)
        METER.after_query(self.name, count_samples(data))
        return data
