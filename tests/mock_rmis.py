"""A local server that behaves as the RMIS API is documented to."""

import json
import operator
import re
import threading
import uuid
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

KEY = "made-up/key+0123456789"
HANG_UP = "hang up"
ENDPOINTS = ("release", "recovery", "catchsample", "location")
ENUMERATED = {"species", "run", "fishery", "location_type"}
NUMBERS = re.compile(r"_year$|_count$|^number_|^avg_")
COMPARISONS = {
    "<>": operator.ne,
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


def as_served(row):
    """A CSV row as the API gives it: an id, numbers, split dates, no names, no empty keys."""
    record = {"id": str(uuid.uuid5(uuid.NAMESPACE_OID, repr(row)))}
    for name, value in row.items():
        if value is None or name.endswith("_location_name"):
            continue
        if name.endswith("_release_date"):
            parts = {"year": value[:4], "month": value[4:6], "day": value[6:]}
            record |= {f"{name}_{part}": int(v) if v else None for part, v in parts.items()}
        else:
            record[name] = json.loads(str(value)) if NUMBERS.search(name) else value
    return record


def passes(record, column, comparison, value):
    found = record.get(column)
    if found is None:
        return False
    if not isinstance(found, str):
        return COMPARISONS.get(comparison, operator.eq)(found, float(value))
    if comparison != "=":
        return COMPARISONS[comparison](found, value)
    choices = value.split(",") if column in ENUMERATED else [value]
    return any(re.fullmatch(".*".join(map(re.escape, c.split("~"))), found) for c in choices)


@dataclass
class Request:
    endpoint: str
    page: int
    size: int
    filters: list
    key: str | None


@dataclass
class Service:
    """`fault` may answer a request in the server's place: (status, body[, headers]) or HANG_UP."""

    url: str = ""
    tables: dict = field(default_factory=lambda: {name: [] for name in ENDPOINTS})
    requests: list = field(default_factory=list)
    largest_page: int = 1000

    def fault(self, request):
        return None

    def hold(self, **tables):
        for endpoint, rows in tables.items():
            self.tables[endpoint] = sorted(map(as_served, rows), key=lambda record: record["id"])

    def pages_asked(self, endpoint):
        return [request.page for request in self.requests if request.endpoint == endpoint]

    def answer(self, request):
        if request.key != KEY:
            return 401, {"statusCode": 401, "message": f"Unknown key {request.key}"}
        if request.endpoint not in self.tables or request.size > 1000:
            return 400, {"message": "Bad request"}
        try:
            found = [
                record
                for record in self.tables[request.endpoint]
                if all(passes(record, *term) for term in request.filters)
            ]
        except ValueError:
            return 400, {"message": "Not a number"}
        size = min(request.size, self.largest_page)
        start = (request.page - 1) * size
        return 200, {"totalCount": len(found), "records": found[start : start + size]}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        terms = [
            re.fullmatch(r"(\w+)(<>|>=|<=|=|>|<)(.*)", unquote_plus(term)).groups()
            for term in query.split("&")
            if term
        ]
        paging = {name: int(value) for name, _, value in terms if name in ("page", "perpage")}
        request = Request(
            endpoint=path.strip("/"),
            page=paging.get("page", 1),
            size=paging.get("perpage", 10),
            filters=[term for term in terms if term[0] not in paging],
            key=self.headers.get("xapikey"),
        )
        service = self.server.service
        service.requests.append(request)
        reply = service.fault(request) or service.answer(request)
        if reply != HANG_UP:
            self.reply(*reply)

    def reply(self, status, body, headers=None):
        content = (body if isinstance(body, str) else json.dumps(body, ensure_ascii=False)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.service = Service(url=f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.service
        finally:
            server.shutdown()
