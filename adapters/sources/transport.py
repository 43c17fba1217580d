"""This module opens connections as `tls_config` and the proxy keys describe them."""

import ssl
import threading
import urllib.request
from functools import lru_cache
from ipaddress import ip_address, ip_network
from pathlib import Path

import httpx

from ...models.errors import SourceError
from .http_config import Connection, TlsConfig

_VERSIONS = {"TLS12": ssl.TLSVersion.TLSv1_2, "TLS13": ssl.TLSVersion.TLSv1_3}
_MAKING_A_CONTEXT = threading.Lock()  # two threads would each make one, and that would look like a rotation


def _changed_at(path: Path | None) -> int:
    return path.stat().st_mtime_ns if path else 0


@lru_cache(maxsize=64)
def _context(tls: TlsConfig, versions_of_files: tuple[int, ...]) -> ssl.SSLContext:
    """Shared between clusters, since the system's certificates take a megabyte."""
    context = ssl.create_default_context(cafile=tls.ca_file, cadata=tls.ca)
    context.minimum_version = _VERSIONS[tls.min_version]
    if tls.insecure_skip_verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if tls.cert_file:
        context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt for one
    return context


def _tls_context(tls: TlsConfig) -> ssl.SSLContext:
    """A new one whenever a file changes, so that certificates can be rotated."""
    files = (tls.ca_file, tls.cert_file, tls.key_file)
    try:
        with _MAKING_A_CONTEXT:
            return _context(tls, tuple(map(_changed_at, files)))
    except (OSError, ValueError, TypeError) as error:
        names = ", ".join(str(path) for path in files if path) or "ca"
        raise SourceError(f"tls_config: {names} cannot be used: {error}") from None


def _is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    """Entries are domains, addresses or networks, with or without a port; or `*`."""
    for entry in no_proxy.lower().replace(",", " ").split():
        try:
            if ip_address(url.host) in ip_network(entry, strict=False):
                return True
        except ValueError:
            domain = entry.removesuffix(f":{url.port}").lstrip("*.")
            if entry == "*" or f".{url.host}".endswith(f".{domain}"):
                return True
    return False


def _proxy_for(url: httpx.URL, config: Connection) -> str | None:
    if config.proxy_from_environment:
        proxies = urllib.request.getproxies_environment()
        proxy, no_proxy = proxies.get(url.scheme), proxies.get("no", "")
    else:
        proxy, no_proxy = config.proxy_url, config.no_proxy
    if not proxy or _is_exempt(url, no_proxy):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


class Transport:
    """Below httpx's client, which would log URLs and keep cookies."""

    def __init__(self, config: Connection) -> None:
        self._config = config
        self._pools: dict[str | None, tuple[ssl.SSLContext, httpx.HTTPTransport]] = {}
        self._former: list[httpx.HTTPTransport] = []
        self._lock = threading.Lock()

    def send(self, request: httpx.Request) -> httpx.Response:
        """The reply's body is not yet read."""
        if name := self._config.tls_config.server_name:
            request.extensions["sni_hostname"] = name
        return self._pool(_proxy_for(request.url, self._config)).handle_request(request)

    def _pool(self, proxy: str | None) -> httpx.HTTPTransport:
        with self._lock:
            context = _tls_context(self._config.tls_config)
            old = self._pools.get(proxy)
            if old is None or old[0] is not context:
                given = self._config.proxy_connect_header.items()
                headers = [(name, value.get_secret_value()) for name, values in given for value in values]
                try:
                    through = httpx.Proxy(proxy, headers=headers) if proxy else None
                    self._pools[proxy] = context, httpx.HTTPTransport(verify=context, proxy=through)
                except (ValueError, ImportError, httpx.InvalidURL):
                    raise SourceError("the proxy must be an http:// or https:// URL") from None
                if old:  # requests may be under way on it, so it is closed only after the next rotation
                    self._close_former()
                    self._former.append(old[1])
            return self._pools[proxy][1]

    def _close_former(self) -> None:
        while self._former:
            self._former.pop().close()

    def close(self) -> None:
        with self._lock:
            self._close_former()
            for _, pool in self._pools.values():
                pool.close()
            self._pools.clear()
