"""The lab as a user and her browser meet it, and each of its guards."""

import json
import shutil
import signal

import psutil
import pytest
from playwright.sync_api import expect

from testbed import Run
from testbed.lab.server import MAX_UPLOAD
from tests.testbed.lab.conftest import MODEL, started
from tests.testbed.storage.folders import STORED

expect.set_options(timeout=60_000)
RUN = {"changes": {}}


def test_it_listens_on_loopback_only(lab):
    sockets = psutil.Process(lab.process.pid).net_connections()
    assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.invalid"},
        {"Host": "localhost.example.invalid"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
    ids=str,
)
def test_another_site_can_neither_start_a_run_nor_read_one(lab, headers):
    assert lab.request("/runs").status == 200
    for path, body in [("/", None), ("/runs", None), ("/run", RUN), ("/uploads/sites.file", b"a")]:
        assert lab.request(path, body, **headers).status == 403


def test_a_plain_form_starts_no_run_and_no_path_leaves_the_runs(lab):
    assert lab.request("/run", json.dumps(RUN), Content_Type="text/plain").status == 415
    shutil.copytree(STORED / "run-2", lab.folder / "private")
    for name in ("..%2Fprivate", "../private", "%2E%2E"):
        assert lab.request(f"/runs/{name}").status == 404
    for path, body in [("/draw", {"runs": ["../private"]}), ("/coverage", {"run": "../private"})]:
        assert lab.request(path, body).status == 404


def test_an_upload_has_a_limit_and_stays_in_its_folder(lab):
    too_long = lab.request("/uploads/sites.file", b"", Content_Length=str(MAX_UPLOAD + 9))
    assert too_long.status == 413
    assert lab.request("/uploads/spectrum.rules?name=a.toml", b"extends = 'b'").status == 404
    label = lab.ask("/uploads/sites.file?name=../../../x.py", b"lat,lon\n40,-75.1\n")["label"]
    (file,) = lab.folder.parent.glob(f"{lab.folder.name}/**/*x.py")
    assert (file.name, file.parents[1].name) == (label, "uploads")
    assert "error" in lab.ask("/check", {"changes": {"propagation.model": f"{label}:f"}})


def test_a_stored_runs_code_runs_neither_in_the_lab_nor_as_its_page(lab, browser):
    folder = shutil.copytree(STORED / "run-2", lab.folder / "runs" / "<img src=x> foreign")
    (folder / "theirs.py").write_text("open('ran', 'w')\ndef loss(distance_m): return distance_m")
    file = folder / "scenario.toml"
    file.write_text(file.read_text().replace('"free-space"', '"theirs.py:loss"'))
    (folder / "report.html").write_text(
        "<script>fetch('/runs').then(r => r.text(), () => 'refused').then(t => document.write(t))"
        "</script>"
    )
    assert "theirs.py:loss" in lab.ask("/coverage", {"run": folder.name})["error"]
    assert lab.ask("/draw", {"runs": [folder.name]})["page"]
    assert not (lab.folder / "ran").exists()
    with browser.new_page() as page:
        page.goto(lab.url)
        page.get_by_role("button", name=folder.name).click()
        expect(page.frame_locator("iframe").locator("body")).to_have_text("refused")
        assert page.locator("img").count() == 0


def test_an_edit_to_the_model_counts_and_its_failure_leaves_the_lab_up(lab):
    def run_with(source):
        (lab.folder / "model.py").write_text(source)
        return lab.ask("/run", RUN)

    first = run_with(MODEL.format(slope=15))
    assert "model.py" in run_with("def loss_db(distance_m): return 1 / 0")["error"]
    assert "killed" in run_with("import os; os.kill(os.getpid(), 9)")["error"]
    second = run_with(MODEL.format(slope=40))
    runs = [Run.load(lab.folder / "runs" / answer["run"]) for answer in (first, second)]
    assert runs[0].summary["conflicts"] > runs[1].summary["conflicts"]


def test_from_a_towns_name_to_a_comparison_by_keyboard_alone(tmp_path, browser):
    (tmp_path / "aps.csv").write_text("lat,lon,AGL_ft,<b>\n43.66,-70.26,30,1\n")
    with started(tmp_path, "--periods", "3") as lab, browser.new_page() as page:
        requests, errors, keys = [], [], page.keyboard
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(lab.url)
        page.wait_for_selector("body[data-ready]")

        def tab_to(control, key="Tab"):
            for _ in range(40):
                keys.press(key)
                if control.evaluate("control => control === document.activeElement"):
                    return
            pytest.fail("the keyboard does not reach it")

        run, count = (
            page.get_by_role("button", name="Run", exact=True),
            page.get_by_label("Number of"),
        )
        tab_to(page.get_by_label("Town", exact=True))
        keys.type("Portl")
        expect(page.locator("#towns option[value='Portland, ME, United States']")).to_be_attached()
        keys.type("and, ME")
        tab_to(count)
        keys.type("0\n")
        expect(count).to_have_attribute("aria-invalid", "true")
        keys.press("Backspace")
        keys.type("100000\n")
        expect(page.get_by_role("progressbar")).to_be_visible()
        tab_to(page.get_by_role("button", name="Cancel"), "Shift+Tab")
        keys.press("Enter")
        expect(page.get_by_role("status")).to_have_text("Cancelled.")

        tab_to(count)
        keys.type("30\n")
        expect(page.frame_locator("iframe").locator("h1")).to_have_text("aegis-mp")
        tab_to(page.get_by_label("Mechanism", exact=True))
        keys.type("first")
        tab_to(run, "Shift+Tab")
        keys.press("Enter")
        expect(page.frame_locator("iframe").locator("h1")).to_have_text("first-come")
        tab_to(page.get_by_role("button", name="Scenario and command"))
        keys.press("Enter")
        expect(page.locator("#result")).to_contain_text("aegis run runs/run-2/scenario.toml")
        tab_to(page.get_by_role("button", name="Compare"))
        keys.press("Enter")
        expect(page.frame_locator("[title=comparison]").locator("h1")).to_contain_text(
            "mp against first"
        )

        page.get_by_role("button", name="Coverage").click()
        expect(page.frame_locator("[title=coverage]").locator("h1")).to_have_text("Coverage")
        page.get_by_label("drop a file of sites").set_input_files(tmp_path / "aps.csv")
        expect(page.locator("form")).to_contain_text("AGL_ft, in ft (stated)")
        expect(page.locator("form")).to_contain_text("<b>")
        assert errors == []
        assert [url for url in requests if not url.startswith((lab.url, "data:", "blob:"))] == []
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == [
        "run-1",
        "run-2",
        "uploads",
    ]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=str)
def test_closing_the_lab_during_a_run_leaves_no_process(tmp_path, how):
    shutil.copytree(STORED / "run-2", tmp_path / "runs" / "earlier")
    with started(tmp_path, "--set", "sites.count=100000") as lab:
        assert [name for name, _ in lab.ask("/runs")] == ["earlier"]
        lab.request("/run", RUN)
        assert "still at work" in lab.request("/run", RUN).text
        family = psutil.Process(lab.process.pid).children(recursive=True)
        lab.process.send_signal(how)
        lab.process.wait()
    _, alive = psutil.wait_procs(family, timeout=60)
    assert family
    assert [process for process in alive if process.status() != "zombie"] == []
