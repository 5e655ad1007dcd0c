"""The app's addresses, and who may ask them."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

from flask import Blueprint, Flask, Response, abort, request, send_file, send_from_directory
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from wiretag.app.files import MOST_BYTES, TOO_LARGE
from wiretag.app.form import Form
from wiretag.app.workspace import COMMANDS, COMPARED_BY, Workspace
from wiretag.errors import WiretagError
from wiretag.report.pages import render
from wiretag.settings.presets import PresetName

LOOPBACK = "127.0.0.1"
MOST_FORM_BYTES = 2**23
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
Json = dict[str, Any]


def _routes(workspace: Workspace) -> Blueprint:
    routes = Blueprint("app", __name__)

    @routes.get("/")
    def page() -> str:
        return render(
            "app/templates/app.html",
            presets=get_args(PresetName),
            compared_by=COMPARED_BY,
            limits={"bytes": MOST_BYTES, "message": TOO_LARGE},
        )

    routes.get("/state")(workspace.state)
    routes.get("/progress")(workspace.progress)
    routes.post("/proposal")(workspace.propose)

    @routes.put("/form")
    def form() -> Json:
        request.max_content_length = MOST_FORM_BYTES
        workspace.form = Form.parse(request.get_json())
        return {}

    @routes.route("/file", methods=["PUT", "DELETE"])
    def file() -> Json:
        with workspace.changing:
            if request.method == "PUT":
                size = request.content_length or 0
                workspace.dropped.add(request.args["name"], request.stream, size)
            else:
                workspace.dropped.remove(request.args["name"])
            workspace.files_changed()
        return {}

    @routes.post(f"/start/<any(demo, read, {', '.join(COMMANDS)}):name>")
    def start(name: str) -> Json:
        workspace.start(name)
        return {}

    @routes.post("/cancel")
    def cancel() -> Json:
        workspace.cancel()
        return {}

    @routes.get("/escapement")
    def escapement() -> list[Json]:
        found = workspace.inventory
        return found.escapement.filter(stock=request.args["stock"]).to_dicts() if found else []

    @routes.get("/results/<command>/<name>")
    def result(command: str, name: str) -> Response:
        with workspace.changing:
            folder = workspace.written(workspace.run_of(command))
        return send_from_directory(folder, name, as_attachment=name != "report.html")

    @routes.get("/word/<command>")
    def word(command: str) -> Response:
        with workspace.changing:
            path = workspace.word_file(command, request.args.get("stock"))
        return send_file(path, as_attachment=True)

    @routes.get("/everything")
    def everything() -> Response:
        path = workspace.everything(request.args.get("stock"))
        return send_file(path, as_attachment=True, download_name="wiretag-results.zip")

    return routes


def make_app(workspace: Workspace, token: str) -> Flask:
    """Every address begins with the token. Unlike a cookie, that is sent to no other port."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    app.register_blueprint(_routes(workspace), url_prefix=f"/{token}")

    @app.before_request
    def guard() -> None:
        # A name that an outside site points at this machine would arrive in Host.
        host, port = request.headers.get("Host"), request.environ["SERVER_PORT"]
        if host not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
            abort(403, "This app answers only at the address that wiretag serve printed.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This app takes no requests from other sites.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "Open the whole address that wiretag serve printed.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Response:
        if isinstance(error, HTTPException):
            text = TOO_LARGE if error.code == 413 else error.description
            return Response(text, error.code, mimetype="text/plain")
        status = 400 if isinstance(error, WiretagError) else 500
        return Response(workspace.in_words(error), status, mimetype="text/plain")

    return app


@contextmanager
def listening(port: int) -> Iterator[tuple[Any, str]]:
    """A server that is ready to `run`, and its address. Its folder is removed afterwards."""
    token, usual = secrets.token_urlsafe(24), tempfile.tempdir
    with tempfile.TemporaryDirectory(prefix="wiretag-app-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        app = make_app(Workspace(folder), token)
        try:
            server: Any = create_server(
                app, host=LOOPBACK, port=port, threads=8, max_request_body_size=MOST_BYTES
            )
        except OSError as error:
            raise WiretagError(
                f"--port {port}: cannot be used ({error.strerror}). Leave it out to get a free one."
            ) from error
        # Uploads and unpacked archives wait in temporary files, which belong in the folder too.
        (folder / "scratch").mkdir()
        tempfile.tempdir = str(folder / "scratch")
        try:
            yield server, f"http://{LOOPBACK}:{server.effective_port}/{token}/"
        finally:
            tempfile.tempdir = usual
            server.close()
