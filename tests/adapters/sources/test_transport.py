"""Requests that start at the same moment share one pool of connections, and none closes it for another."""

import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from gridcast.adapters.sources import transport
from gridcast.adapters.sources.http_config import HttpConfig


def test_first_requests_side_by_side_get_the_same_pool(monkeypatch):
    def slowly(**_):
        time.sleep(0.05)
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    monkeypatch.setattr(ssl, "create_default_context", slowly)
    transport._context.cache_clear()
    with closing(transport.Transport(HttpConfig())) as shared, ThreadPoolExecutor(4) as threads:
        pools = set(threads.map(shared._pool, [None] * 4))
    transport._context.cache_clear()
    assert len(pools) == 1
