"""The files that RMIS publishes for anyone, kept in a cache and resumed where they broke off."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import httpx

from wiretag.errors import WiretagError
from wiretag.rmis.api.client import PASSING_STATUSES, Passing, connect, patiently

# Such as RL050_ALL_FULLSET.zip or RC042_WDFW_2019.csv, as a link of the index page.
LINK = re.compile(
    r"""href\s*=\s*["']?(?:[^"'>\s]*/)?((RL|LC|RC|CS)(\d{3})_([\w-]+)\.(?:csv|zip))["'\s>]""",
    re.IGNORECASE,
)
NOT_MODIFIED, PARTIAL, PAST_THE_END = 304, 206, 416


@dataclass(frozen=True)
class Published:
    """One file. Its `kind` is RL (releases), LC (locations), RC (recoveries) or CS (strata)."""

    name: str
    kind: str
    part: str

    @property
    def year(self) -> int | None:
        """The year in its name, if it holds only one."""
        found = re.search(r"_((?:19|20)\d\d)$", self.part)
        return int(found[1]) if found else None


def listed(index: str) -> list[Published]:
    """The files that an index page links to. Of one file in several formats, the newest."""
    links = sorted(LINK.findall(index), key=lambda link: (link[2], link[0].lower()))
    newest = {(kind.upper(), part.upper()): name for name, kind, _, part in links}
    return [Published(name, *key) for key, name in sorted(newest.items())]


class Mirror:
    """Local copies of the files at one address. `tell` hears of each wait."""

    def __init__(self, address: str, cache: Path, tell: Callable[[str], None]) -> None:
        self.address, self._tell = address, tell
        self.folder = cache / hashlib.sha256(address.encode()).hexdigest()[:12]
        self._http = connect(address, {}, follow_redirects=True)

    def close(self) -> None:
        """Close the connection."""
        self._http.close()

    def index(self) -> list[Published]:
        """What there is to download."""

        def ask() -> str:
            response = self._http.get(f"{self.address}/")
            self._check(response, self.address)
            return response.text

        return listed(patiently(ask, self.address, self._tell))

    def get(self, file: Published) -> Path:
        """A whole copy, which is downloaded only if the server's has changed."""
        patiently(lambda: self._download(file.name), file.name, self._tell)
        return self.folder / file.name

    def forget(self, file: Published) -> None:
        """Discard a copy."""
        for ending in ("", ".part", ".json"):
            (self.folder / (file.name + ending)).unlink(missing_ok=True)

    def _check(self, response: httpx.Response, place: str) -> None:
        answer = f"the server answered {response.status_code}"
        if response.status_code in PASSING_STATUSES:
            raise Passing.of(answer, response)
        if not response.is_success:
            raise WiretagError(
                f"{place}: {answer}. Check --url, or download CSV files from the RMIS website."
            )

    def _download(self, name: str) -> None:
        whole, part, note = (self.folder / (name + ending) for ending in ("", ".part", ".json"))
        try:
            version = dict(json.loads(note.read_bytes()))
        except (OSError, ValueError, TypeError):
            version = {}
        tag, date = version.get("etag"), version.get("last-modified")
        have = 0
        headers: dict[str, str] = {}
        if whole.exists() and (tag or date):
            headers = {"if-none-match": tag} if tag else {"if-modified-since": str(date)}
        # A weak tag does not vouch for the bytes, so it cannot join two parts.
        elif part.exists() and (proof := tag if tag and not tag.startswith("W/") else date):
            have = part.stat().st_size
            headers = {"range": f"bytes={have}-", "if-range": proof}
        headers["accept-encoding"] = "identity"  # or a range would count compressed bytes
        with self._http.stream("GET", f"{self.address}/{name}", headers=headers) as response:
            status = response.status_code
            if status == NOT_MODIFIED:
                return
            joins = response.headers.get("content-range", "").startswith(f"bytes {have}-")
            if status == PAST_THE_END or (status == PARTIAL and not joins):
                part.unlink(missing_ok=True)
                raise Passing("the server could not resume")
            self._check(response, name)
            if status != PARTIAL:
                whole.unlink(missing_ok=True)
                part.unlink(missing_ok=True)
                version = {key: response.headers.get(key) for key in ("etag", "last-modified")}
                note.write_text(json.dumps(version), encoding="utf-8")
            with part.open("ab") as file:
                for block in response.iter_bytes():
                    file.write(block)
        part.replace(whole)
