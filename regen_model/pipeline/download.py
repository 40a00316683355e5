"""Fetching a feed over HTTP, without a URL's credentials showing anywhere."""

import logging
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import httpx

from regen_model.errors import InputError, RegenError
from regen_model.settings.operation import DownloadSettings

logger = logging.getLogger(__name__)

_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}

# httpx logs the whole URL of each request.
_secret_request: ContextVar[bool] = ContextVar("secret_request", default=False)
logging.getLogger("httpx").addFilter(lambda _: not _secret_request.get())


class DownloadError(RegenError):
    """A server could not be reached, or failed. It may work later."""


@dataclass(frozen=True)
class Download:
    """A response's body, and the headers that ask whether it has changed since."""

    content: bytes
    conditions: dict[str, str]


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def without_credentials(url: str) -> str:
    """Scheme, host and path. A user, a password and the query may all be secret."""
    scheme, _, rest = url.partition("://")
    before_query = re.split("[?#]", rest, maxsplit=1)[0]
    if "@" in rest.removeprefix(before_query) and re.match(r"[^/@]*:(?!\d+(/|$))", before_query):
        # The ? or # is within a password that was not escaped.
        before_query = re.split("[?#]", rest.rpartition("@")[2], maxsplit=1)[0]
    return f"{scheme}://{before_query.rpartition('@')[2].partition(';')[0]}"


@contextmanager
def unlogged_requests() -> Iterator[None]:
    token = _secret_request.set(True)
    try:
        yield
    finally:
        _secret_request.reset(token)


def download(
    url: str, shown: str, settings: DownloadSettings, conditions: Mapping[str, str]
) -> Download | None:
    """The body, or None if `conditions` show it unchanged. Messages call the URL `shown`."""
    for attempt in range(settings.retries):
        try:
            return _fetch(url, shown, settings, conditions)
        except DownloadError as error:
            pause_s = settings.backoff_s * 2**attempt
            logger.warning("%s; trying again in %g s", error, pause_s)
            time.sleep(pause_s)
    return _fetch(url, shown, settings, conditions)


def _fetch(
    url: str, shown: str, settings: DownloadSettings, conditions: Mapping[str, str]
) -> Download | None:
    # The library's errors quote the URL, so only their kind is passed on.
    try:
        with (
            unlogged_requests(),
            httpx.stream(
                "GET", url, headers=conditions, timeout=settings.timeout_s, follow_redirects=True
            ) as response,
        ):
            if response.status_code == httpx.codes.NOT_MODIFIED and conditions:
                return None
            if response.status_code != httpx.codes.OK:
                kind = DownloadError if response.status_code in _PASSING_STATUSES else InputError
                raise kind(f"{shown} answered {response.status_code} {response.reason_phrase}")
            known = {name for name in _CONDITIONS if name in response.headers}
            return Download(
                _body(response, settings, shown),
                {_CONDITIONS[name]: response.headers[name] for name in known},
            )
    except (
        httpx.InvalidURL,
        httpx.UnsupportedProtocol,
        httpx.TooManyRedirects,
        UnicodeError,
    ) as error:
        raise InputError(f"{shown} is not a usable address ({type(error).__name__})") from None
    except httpx.HTTPError as error:
        cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
        raise DownloadError(f"{shown} could not be fetched ({cause})") from None


def _body(response: httpx.Response, settings: DownloadSettings, shown: str) -> bytes:
    limit_bytes = settings.max_mb * 1e6
    too_large = InputError(f"{shown} is larger than download.max_mb, {settings.max_mb:g} MB")
    if int(response.headers.get("Content-Length", 0)) > limit_bytes:
        raise too_large
    deadline = time.monotonic() + settings.total_s
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > limit_bytes:
            raise too_large
        if time.monotonic() > deadline:
            raise DownloadError(f"{shown} took more than download.total_s, {settings.total_s:g} s")
    return bytes(body)
