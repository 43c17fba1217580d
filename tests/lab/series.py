"""Figures from raw Prometheus samples, worked out here so that the truth owes nothing to the adapters."""

import re
from statistics import fmean


class Series:
    """Names and label values are regular expressions that must match whole."""

    def __init__(self, series):
        self.series = series

    def by_instance(self):
        instances = sorted({one["metric"]["instance"] for one in self.series})
        return [Series([s for s in self.series if s["metric"]["instance"] == name]) for name in instances]

    def between(self, start, end):
        clipped = ({**s, "values": [v for v in s["values"] if start <= v[0] <= end]} for s in self.series)
        return Series([one for one in clipped if len(one["values"]) > 1])

    def select(self, name, /, **labels):
        wanted = {"__name__": name, **labels}.items()
        found = [s for s in self.series if all(re.fullmatch(p, s["metric"].get(k, "")) for k, p in wanted)]
        if not found:
            raise LookupError(f"no series {name} {labels}")
        return found

    def rate(self, name, /, **labels):
        ends = [(one["values"][0], one["values"][-1]) for one in self.select(name, **labels)]
        return sum((float(last[1]) - float(first[1])) / (last[0] - first[0]) for first, last in ends)

    def mean(self, name, /, **labels):
        return sum(fmean(float(value) for _, value in one["values"]) for one in self.select(name, **labels))
