"""Requests to the API. This is the only code that sees the key."""

import ipaddress
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from time import sleep
from urllib.parse import quote, quote_plus

import httpx

from wiretag.errors import WiretagError
from wiretag.messages import printable
from wiretag.rmis.api.queries import Query, Record
from wiretag.version import __version__

KEY_VARIABLE = "RMIS_API_KEY"
PAGE_SIZE = 1000  # the most that the API allows
WAITS_SECONDS = (1, 2, 4, 8, 16)
LONGEST_WAIT_SECONDS = 300
TIMEOUT = httpx.Timeout(120, connect=20)
PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
MESSAGE_CHARACTERS = 300


@dataclass(frozen=True)
class Page:
    """Some of a query's records, and how many the server says there are in all."""

    total: int
    records: list[Record]


class _Passing(Exception):
    """A failure that may not happen again."""

    def __init__(self, reason: str, wait_asked: int = 0) -> None:
        super().__init__(reason)
        self.wait_asked = wait_asked


def checked_address(address: str) -> str:
    """A base address that the key may be sent to. Errors omit it, as it could hold a secret."""
    try:
        url = httpx.URL(address.strip())
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise WiretagError("--url: should be an address that starts with https://.")
    if url.userinfo or url.query or url.fragment:
        raise WiretagError("--url: should be only the base address, with no log-in, ? or #.")
    if url.scheme == "http" and not _is_loopback(url.host):
        raise WiretagError("--url: plain http would expose your key on the network. Use https://.")
    return str(url).rstrip("/?#")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read_key() -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip().strip('"')  # cmd.exe's `set` keeps quotes
    if not key:
        raise WiretagError(
            f"fetch needs an API key in the environment variable {KEY_VARIABLE}. "
            "The Regional Mark Processing Center issues keys."
        )
    if not (key.isascii() and key.isprintable()):
        raise WiretagError(f"{KEY_VARIABLE}: holds characters that no key has. Copy it again.")
    return key


class Client:
    """Asks for pages, and tries again when a failure may pass. `tell` hears of each wait."""

    def __init__(self, address: str, tell: Callable[[str], None]) -> None:
        self.address = checked_address(address)
        self._tell = tell
        self._key = _read_key()
        try:
            self._http = httpx.Client(
                headers={"xapikey": self._key, "user-agent": f"wiretag/{__version__}"},
                timeout=TIMEOUT,
                follow_redirects=False,  # httpx would pass this header on to any host
                trust_env=not _is_loopback(httpx.URL(self.address).host),  # or a proxy reads it
            )
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
            raise WiretagError(
                f"No connection can be set up ({type(error).__name__}). Check the environment "
                "variables HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE."
            ) from None

    def close(self) -> None:
        """Close the connection."""
        self._http.close()

    def page(self, query: Query, number: int) -> Page:
        """One page of a query, counting from 1."""
        url = f"{self.address}/{query.encoded()}&page={number}&perpage={PAGE_SIZE}"
        place = f"{query}, page {number}"
        waits = iter(WAITS_SECONDS)
        while True:
            try:
                return self._ask(url, place)
            except _Passing as failure:
                wait = next(waits, None)
                if wait is None or failure.wait_asked > LONGEST_WAIT_SECONDS:
                    raise WiretagError(
                        f"{place}: {failure}. Run the same command later to resume."
                    ) from None
                wait = max(wait, failure.wait_asked)
            self._tell(f"No answer; trying again in {wait} s")
            sleep(wait)

    def _ask(self, url: str, place: str) -> Page:
        try:
            response = self._http.get(url)
        except httpx.RequestError as error:
            reason = self._safe(str(error) or type(error).__name__)
            raise _Passing(f"no answer from {self.address} ({reason})") from None
        status = response.status_code
        if response.is_success:
            return self._parse(response, place)
        if 300 <= status < 400:
            target = self._safe(response.headers.get("location", "another address"))
            raise WiretagError(
                f"{place}: the server redirects to {target}, and the key is never sent on. "
                "If you trust that address, give its base as --url."
            )
        answer = f"the server answered {status} ({self._message(response)})"
        if status in PASSING_STATUSES:
            asked = response.headers.get("retry-after", "")
            raise _Passing(answer, int(asked) if asked.isdecimal() else 0)
        suspect = KEY_VARIABLE if status in (401, 403) else f"the filters, --url and {KEY_VARIABLE}"
        raise WiretagError(f"{place}: {answer}. Check {suspect}.")

    def _parse(self, response: httpx.Response, place: str) -> Page:
        body = _decoded(response)
        if isinstance(body, dict) and str(body.get("totalCount")).isdecimal():
            records = body.get("records") or []
            if isinstance(records, list) and all(isinstance(item, dict) for item in records):
                return Page(int(body["totalCount"]), records)
        raise WiretagError(
            f"{place}: the reply is not a page of RMIS records ({self._message(response)}). "
            "Check --url, and that your network needs no log-in."
        )

    def _message(self, response: httpx.Response) -> str:
        body = _decoded(response)
        said = isinstance(body, dict) and (body.get("message") or body.get("error"))
        if isinstance(said, list):
            said = "; ".join(map(str, said))
        return self._safe(str(said or response.text or "no message"))

    def _safe(self, text: str) -> str:
        """The server's words, fit to print. The key goes first, so that no cut leaves part."""
        key = self._key
        for form in (key, json.dumps(key)[1:-1], quote(key), quote(key, safe=""), quote_plus(key)):
            text = text.replace(form, "<key>")
        return " ".join(printable(text).split())[:MESSAGE_CHARACTERS]


def _decoded(response: httpx.Response) -> object:
    try:
        return json.loads(response.content, parse_float=str)  # so every digit stays as sent
    except ValueError:
        return None
