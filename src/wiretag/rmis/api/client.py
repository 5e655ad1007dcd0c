"""Requests to the API. This is the only code that sees the key."""

import ipaddress
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from time import sleep
from typing import TypeVar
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
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Page:
    """Some of a query's records, and how many the server says there are in all."""

    total: int
    records: list[Record]


class Passing(Exception):
    """A failure that may not happen again."""

    def __init__(self, reason: str, wait_asked: int = 0) -> None:
        super().__init__(reason)
        self.wait_asked = wait_asked

    @classmethod
    def of(cls, reason: str, response: httpx.Response) -> "Passing":
        """With the wait that the server asks for."""
        asked = response.headers.get("retry-after", "")
        return cls(reason, int(asked) if asked.isdecimal() else 0)


def patiently(ask: Callable[[], Answer], place: str, tell: Callable[[str], None]) -> Answer:
    """Ask again, after longer and longer waits, while the failure may pass."""
    waits = iter(WAITS_SECONDS)
    while True:
        try:
            return ask()
        except (Passing, httpx.RequestError) as failure:
            wait, asked = next(waits, None), getattr(failure, "wait_asked", 0)
            if wait is None or asked > LONGEST_WAIT_SECONDS:
                reason = failure if isinstance(failure, Passing) else f"no answer ({failure})"
                raise WiretagError(
                    f"{place}: {reason}. Run the same command later to resume."
                ) from None
            wait = max(wait, asked)
        tell(f"No answer; trying again in {wait} s")
        sleep(wait)


def connect(address: str, headers: dict[str, str], *, follow_redirects: bool) -> httpx.Client:
    """A connection, through the user's proxy unless the address is this computer's."""
    try:
        return httpx.Client(
            headers=headers | {"user-agent": f"wiretag/{__version__}"},
            timeout=TIMEOUT,
            follow_redirects=follow_redirects,
            trust_env=not _is_loopback(httpx.URL(address).host),  # or a proxy reads the key
        )
    except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
        raise WiretagError(
            f"No connection can be set up ({type(error).__name__}). Check the environment "
            "variables HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE."
        ) from None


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
        raise WiretagError(
            "--url: plain http would expose your key, and let others change the records on their "
            "way. Use https://."
        )
    return str(url).rstrip("/?#")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _key() -> str:
    return os.environ.get(KEY_VARIABLE, "").strip().strip('"')  # cmd.exe's `set` keeps quotes


def has_key() -> bool:
    """Whether the user has given one."""
    return bool(_key())


def _read_key() -> str:
    key = _key()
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
        # httpx would pass the key's header on to any host that it was redirected to.
        self._http = connect(self.address, {"xapikey": self._key}, follow_redirects=False)

    def close(self) -> None:
        """Close the connection."""
        self._http.close()

    def page(self, query: Query, number: int) -> Page:
        """One page of a query, counting from 1."""
        url = f"{self.address}/{query.encoded()}&page={number}&perpage={PAGE_SIZE}"
        place = f"{query}, page {number}"
        return patiently(lambda: self._ask(url, place), place, self._tell)

    def _ask(self, url: str, place: str) -> Page:
        try:
            response = self._http.get(url)
        except httpx.RequestError as error:
            reason = self._safe(str(error) or type(error).__name__)
            raise Passing(f"no answer from {self.address} ({reason})") from None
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
            raise Passing.of(answer, response)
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
