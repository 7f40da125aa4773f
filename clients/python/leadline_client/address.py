"""Where the server is, and the way there."""

import ipaddress
import os
import urllib.request
from typing import TypeVar

import httpx

from leadline_client.errors import LeadlineError

Transport = TypeVar("Transport", httpx.HTTPTransport, httpx.AsyncHTTPTransport)

DEFAULT_URL = "http://127.0.0.1:8765"

# The server closes a connection that has idled for 75 seconds, and many proxies after 60. Giving it up sooner avoids
# writing into one as it closes.
KEEP_ALIVE_SECONDS = 30


def server_url(url: str | None) -> httpx.URL:
    text = (url or os.environ.get("LEADLINE_URL") or DEFAULT_URL).strip()
    wrong = LeadlineError(f"{text!r} is not the address of a server. Write it like {DEFAULT_URL}.")
    try:
        parsed = httpx.URL(text if "://" in text else f"http://{text}")
    except (httpx.InvalidURL, UnicodeError):
        raise wrong from None
    if parsed.userinfo:
        raise LeadlineError("The server's address must not hold a user or a password. Give a token instead.")
    if parsed.scheme not in ("http", "https") or not parsed.host or not 0 <= (parsed.port or 0) < 2**16:
        raise wrong
    return parsed.copy_with(query=None, fragment=None)


def transport_to(url: httpx.URL, kind: type[Transport]) -> Transport:
    try:
        return kind(
            proxy=_proxy(url),
            verify=url.scheme == "https",  # loading the certificates is slow, and plain HTTP has no use for them
            limits=httpx.Limits(max_connections=None, keepalive_expiry=KEEP_ALIVE_SECONDS),
        )
    except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
        raise LeadlineError(f"Check the environment's proxy and certificate settings: {error}") from None


def _proxy(url: httpx.URL) -> str | None:
    if _is_this_machine(url.host) or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified
