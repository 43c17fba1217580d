"""This module keeps every cluster's metrics as prepared text, so that a scrape computes nothing."""

import threading
from collections.abc import Collection, Iterator

from .publish import Rendered

_AT_ONCE = 3000  # pieces of a few lines each


class Exposition:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._families: dict[bytes, dict[str, bytes]] = {}

    def put(self, cluster: str, rendered: Rendered) -> None:
        with self._lock:
            for header in self._families.keys() - rendered.keys():
                self._families[header].pop(cluster, None)
            for header, samples in rendered.items():
                self._families.setdefault(header, {})[cluster] = samples

    def drop(self, clusters: Collection[str]) -> None:
        for cluster in clusters:
            self.put(cluster, {})

    def parts(self) -> Iterator[bytes]:
        """The text as it is now, in parts, since a fleet's is too large to be copied about whole."""
        with self._lock:
            lines = [line for head, some in self._families.items() if some for line in (head, *some.values())]
        return (b"".join(lines[first : first + _AT_ONCE]) for first in range(0, len(lines), _AT_ONCE))
