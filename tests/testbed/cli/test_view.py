import http.client
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from testbed.exporting.report_server import ReportServer

STORED = Path(__file__).parents[1] / "stored" / "run-1"


def ask(url, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read(), answer.headers
    finally:
        connection.close()


@pytest.fixture
def server():
    with ReportServer(b"<p>the report</p>") as serving:
        threading.Thread(target=serving.serve_forever, args=[0.01]).start()
        yield serving
        serving.shutdown()


def test_the_page_is_on_the_loopback_address_and_lets_tiles_have_a_referer(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for path in ("/", "/report.html", "/?period=2"):
        status, body, headers = ask(server.url, path)
        assert (status, body) == (200, b"<p>the report</p>")
    assert headers["Referrer-Policy"] == "strict-origin-when-cross-origin"
    assert ask(server.url, method="HEAD")[:2] == (200, b"")
    assert ask(server.url, Host="localhost:8000")[0] == 200  # through a tunnel


def test_nothing_else_is_served(server, monkeypatch):
    monkeypatch.chdir(STORED)
    for path in ("/sites.csv", "/../run-1/sites.csv", "/report.html/../sites.csv", "/%2e%2e/"):
        assert ask(server.url, path)[0] == 404
    assert ask(server.url, method="POST")[0] == 501
    status, body, _ = ask(server.url, Host="another.example")
    assert (status, b"the report" in body) == (403, False)


@pytest.fixture
def browsed(monkeypatch):
    """What a browser got from the address that it was told to open. It then stops the server."""
    pages, servers, serve = [], [], ReportServer.serve_forever

    def serve_forever(server):
        servers.append(server)
        serve(server, 0.01)

    def browse(url):
        pages.append(ask(url)[1])
        servers[0].shutdown()

    monkeypatch.setattr(ReportServer, "serve_forever", serve_forever)
    monkeypatch.setattr("webbrowser.open", browse)
    return pages


def test_a_run_without_a_report_is_drawn_and_left_as_it_is(aegis, browsed):
    folder = Path(shutil.copytree(STORED, "old"))
    assert aegis("view", folder).exit_code == 0
    assert browsed[0].lower().startswith(b"<!doctype html>")
    assert not (folder / "report.html").exists()


def test_a_comparison_is_served_too(aegis, browsed):
    Path("a-vs-b.html").write_text("both")
    assert aegis("view", "a-vs-b.html").exit_code == 0
    assert browsed == [b"both"]


def test_the_command_prints_its_address_at_once_and_ends_well_on_ctrl_c(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    (folder / "report.html").write_text("stored")
    command = [sys.executable, "-m", "testbed", "view", folder, "--no-browser"]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            assert ask(process.stdout.readline().strip())[1] == b"stored"
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


def test_a_port_in_use_and_a_folder_that_is_no_run(aegis):
    Path("page.html").write_text("page")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = aegis("view", "page.html", "--port", taken.getsockname()[1])
    assert (result.exit_code, "--port" in result.stderr) == (2, True)
    result = aegis("view", ".")
    assert (result.exit_code, "not a run folder" in result.stderr) == (2, True)
