import contextlib
import http.client
import json
import signal
import subprocess
import sys

import pytest

from tests.reports.conftest import browser  # noqa: F401

SCENARIO = """
sites.count = 30
auction.periods = 3
propagation.model = "model.py:loss_db"
"""
MODEL = """
import numpy as np
def loss_db(distance_m, *, note="none"):
    return 28 + {slope} * np.log10(distance_m)
"""


class Lab:
    """A running `aegis lab`, and the requests that its page would make."""

    def __init__(self, folder, process):
        self.folder, self.process = folder, process
        self.url = process.stdout.readline().strip()
        self.host = self.url.split("/")[2]

    def request(self, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
        with contextlib.closing(http.client.HTTPConnection(self.host)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
        return response

    def ask(self, path, body=None):
        answer = json.loads(self.request(path, body).text)
        while isinstance(answer, dict) and answer.get("done") is False:
            answer = json.loads(self.request("/job").text)
        return answer


@contextlib.contextmanager
def started(folder, *arguments):
    command = [sys.executable, "-m", "testbed", "lab", "--no-browser", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Lab(folder, process)
        finally:
            process.send_signal(signal.SIGINT)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A lab that was started with a scenario, whose propagation model is a plug-in."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "model.py").write_text(MODEL.format(slope=20))
    with started(folder, "scenario.toml") as running:
        yield running
