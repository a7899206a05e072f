"""The proxy that the environment names for a URL."""

from functools import lru_cache
from urllib.request import getproxies, proxy_bypass

from yarl import URL


@lru_cache(maxsize=1024)
def _proxy_for(scheme: str, host: str) -> str | None:
    is_loopback = host in ("localhost", "::1") or host.startswith("127.")
    return None if is_loopback or proxy_bypass(host) else getproxies().get(scheme)


def proxy_from_environment(url: URL) -> str | None:
    return _proxy_for(url.scheme, url.host or "")
