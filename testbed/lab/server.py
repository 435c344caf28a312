"""The lab's web server: its routes, and the guards that keep other sites and computers out."""

import contextlib
import hashlib
import json
import re
import shlex
import threading
from collections.abc import Callable, Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import flask
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from _aegis.atomic import remove
from geodata.towns import full_name, towns_beginning
from reports.page.document import render_page
from testbed.errors import InputError
from testbed.exporting.report_server import LOOPBACK, is_local_host
from testbed.lab import worker
from testbed.lab.form import LEADING, UPLOADS, FieldError, Form, uses_plugins
from testbed.lab.worker import JobProcess, Result
from testbed.scenario import Scenario
from testbed.storage.atomic import RUNS, replacing_file, reserved

MAX_UPLOAD = 100 * 2**20  # bytes
_POLL_S = 0.2
_ONLY_ITSELF = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'self'"
# A report on disk may come from anyone. In a sandbox it is another site, which the guards refuse.
_SANDBOXED = f"{_ONLY_ITSELF}; sandbox allow-scripts allow-downloads"


class Lab:
    """What the routes share: the form, the second process, and the one job that it is doing."""

    def __init__(self, scenario: Scenario) -> None:
        self.form, self.worker = Form(scenario), JobProcess()
        self.page = ""  # the last one that was drawn and not saved
        self._state: Result = {"done": True}
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()

    def start(self, work: Callable[[], Result], *, plugins: bool = False) -> Result:
        """Begin a job. After `plugins` the process is renewed, so that edits to them count."""

        def finish() -> None:
            try:
                result = work()
            except (InputError, OSError) as error:
                result = {"error": str(error)}
            if plugins:
                self.worker.renew()
            if "page" in result:
                self.page, result["page"] = result["page"], True
            self._state = result | {"done": True}

        with self._starting:
            if not self._state["done"]:
                raise InputError("The lab is still at work. Wait for it, or cancel.")
            self._show("Starting", 0, 1)
            self._thread = threading.Thread(target=finish, daemon=True)
            self._thread.start()
        return self.state()

    def state(self) -> Result:
        """Wait a moment for the job, and return its progress or its result."""
        if self._thread:
            self._thread.join(_POLL_S)
        return self._state

    def call(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Have the second process do a job, and show its progress."""
        return self.worker.call(job, *arguments, progress=self._show)

    def simulate(self, scenario: Scenario) -> Result:
        """Run a scenario into the next free folder."""
        with reserved(None, stem=RUNS / "run") as folder:
            result = self.call(worker.simulate, scenario, folder)
            if result.get("cancelled"):
                for draft in RUNS.glob(f".{folder.name}.draft-*"):
                    remove(draft)
            return result

    def _show(self, stage: str, done: int, total: int) -> None:
        self._state = {"done": False, "stage": stage, "share": done / total if total > 1 else None}


def stored_runs() -> dict[str, str]:
    """Return a short description of each run under `runs/` by name, the newest first."""
    found = []
    for file in RUNS.glob("[!.]*/summary.json"):
        with contextlib.suppress(OSError, ValueError, RecursionError, KeyError, TypeError):
            about = "{mechanism}, {propagation}, {sites:,} sites".format_map(
                json.loads(file.read_bytes())
            )
            found.append((file.stat().st_mtime, file.parent.name, about))
    return {name: about for _, name, about in sorted(found, reverse=True)}


def _folder(name: object) -> Path:
    if not isinstance(name, str) or name not in stored_runs():
        flask.abort(404, "There is no such run.")
    return RUNS / name


def _refuse_strangers() -> None:
    """Refuse a request for another host's name, or one that another site's page has made."""
    headers = flask.request.headers
    host = headers.get("Host", "")
    following_a_link = flask.request.path == "/" and headers.get("Sec-Fetch-Dest") == "document"
    if not (
        is_local_host(host)
        and headers.get("Origin", f"http://{host}") == f"http://{host}"
        and (headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or following_a_link)
    ):
        flask.abort(403, "The lab answers only its own page, on this computer.")


def _with_guards(response: flask.Response) -> flask.Response:
    is_lab = flask.request.path == "/"
    response.headers["Content-Security-Policy"] = _ONLY_ITSELF if is_lab else _SANDBOXED
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cache-Control"] = "no-store"  # the same address shows other things later
    return response


def _refusal(error: Exception) -> tuple[Result, int]:
    if isinstance(error, HTTPException):
        return {"error": error.description}, error.code or 500
    return {
        "error": str(error),
        "fields": error.by_key if isinstance(error, FieldError) else {},
    }, 400


def _asked(name: str, kind: type) -> Any:
    """Return a value of the request's JSON. No other site's form can send that type of content."""
    body = flask.request.get_json()
    if not isinstance(body, dict) or not isinstance(body.get(name), kind):
        flask.abort(400, f"The request lacks {name}.")
    return body[name]


def _form_routes(app: flask.Flask, lab: Lab) -> None:
    form = lab.form

    @app.get("/")
    def front_page() -> str:
        controls = [asdict(control) for control in form.controls.values()]
        setup = {"controls": controls, "leading": LEADING, "uploads": UPLOADS, "limit": MAX_UPLOAD}
        return render_page("lab", version=version("aegis-testbed"), setup=setup)

    @app.post("/check")
    def check() -> Result:
        scenario = form.scenario(_asked("changes", dict))
        return {
            "texts": form.texts(scenario),
            "labels": form.labels(),
            "notes": form.notes(scenario),
        }

    @app.get("/towns")
    def towns() -> list[str]:
        found = towns_beginning(flask.request.args.get("name", "")[:100], most=8)
        return list(dict.fromkeys(map(full_name, found)))

    @app.post("/uploads/<key>")
    def upload(key: str) -> Result:
        if key not in UPLOADS:
            flask.abort(404, "Only sites and stations can be uploaded.")
        content = flask.request.get_data()
        name = re.sub(r"[^\w. ()-]", "_", flask.request.args.get("name", ""))[-60:].strip(". ")
        # It is kept, so that the run's scenario.toml can be run again.
        path = RUNS / "uploads" / hashlib.sha256(content).hexdigest()[:12] / (name or "upload")
        with replacing_file(path) as draft:
            draft.write_bytes(content)
        return {"label": form.offer(key, path.absolute())}


def _job_routes(app: flask.Flask, lab: Lab) -> None:
    @app.post("/run")
    def run() -> Result:
        scenario = lab.form.scenario(_asked("changes", dict))
        return lab.start(lambda: lab.simulate(scenario), plugins=uses_plugins(scenario))

    @app.post("/read")
    def read() -> Result:
        scenario, key = lab.form.scenario(_asked("changes", dict)), _asked("key", str)
        file = scenario.sites.file if key == "sites.file" else scenario.spectrum.stations
        if not isinstance(file, Path):
            return {"done": True, "text": ""}
        return lab.start(lambda: lab.call(worker.read_file, scenario, key))

    @app.post("/draw")
    def draw() -> Result:
        folders = [_folder(name) for name in _asked("runs", list)[:2] or [None]]
        return lab.start(lambda: lab.call(worker.draw, *folders))

    @app.post("/coverage")
    def coverage() -> Result:
        folder = _folder(_asked("run", str))
        lab.form.check_plugins(scenario := Scenario.load(folder / "scenario.toml"))
        return lab.start(
            lambda: lab.call(worker.coverage, scenario, folder), plugins=uses_plugins(scenario)
        )

    @app.post("/cancel")
    def cancel() -> Result:
        if not lab.state()["done"]:
            lab.worker.cancel()
        return {}

    app.add_url_rule("/job", view_func=lab.state)
    app.add_url_rule("/page", view_func=lambda: lab.page)


def _run_routes(app: flask.Flask) -> None:
    @app.get("/runs")
    def runs() -> list[tuple[str, str]]:
        return list(stored_runs().items())

    @app.get("/runs/<name>")
    def about(name: str) -> Result:
        file = _folder(name) / "scenario.toml"
        return {
            "scenario": file.read_text("utf-8", errors="replace"),
            "command": f"aegis run {shlex.quote(file.as_posix())}",
            "hasReport": file.with_name("report.html").is_file(),
        }

    @app.get("/runs/<name>/report.html")
    def report(name: str) -> bytes:
        return (_folder(name) / "report.html").read_bytes()


@contextlib.contextmanager
def serving(scenario: Scenario, *, port: int = 0) -> Iterator[tuple[str, Callable[[], None]]]:
    """Open the lab's port. Yield its address, and a function that serves it until Ctrl-C."""
    app = flask.Flask(__name__, static_folder=None)
    try:
        server: Any = create_server(
            app, host=LOOPBACK, port=port, threads=8, max_request_body_size=MAX_UPLOAD + 1
        )
    except OSError as error:
        raise InputError(
            f"Port {port}: {error.strerror}. Without --port, a free one is taken."
        ) from None
    with contextlib.closing(server), contextlib.closing((lab := Lab(scenario)).worker):
        app.before_request(_refuse_strangers)
        app.after_request(_with_guards)
        for kind in (HTTPException, InputError, OSError):
            app.register_error_handler(kind, _refusal)
        _form_routes(app, lab)
        _job_routes(app, lab)
        _run_routes(app)
        yield f"http://{LOOPBACK}:{server.effective_port}/", server.run
