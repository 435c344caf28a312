"""Makes the README's picture of the default report: `python -m scripts.screenshot`."""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import reports
import testbed
from tests.reports import chromium

_WIDTH = 1360
# Frames the city, and opens a winner north of its middle who leaves a channel idle.
POSE = """() => {
    const [viewer] = aegis.viewers;
    const { run, map } = viewer;
    map.setView([39.97, -75.2], 10.5, { animate: false });
    const { leases } = run.stateAt(aegis.store.state.frame);
    const telling = (lease) =>
        lease >= 0 &&
        run.allocated(lease).length > run.used(lease).length &&
        run.bundles(run.lease.user[lease]).length <= 3;
    const sites = viewer.scene.sitesNear(viewer.scene.point(40.05, -75.14), Infinity);
    viewer.select(sites.find((site) => telling(leases[site])));
    return new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
}"""


def main() -> None:
    """Run the default scenario, open its report with the network off, and save its top."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[1] / "docs" / "report.png"
    parser.add_argument("out", nargs="?", type=Path, default=default)
    out = parser.parse_args().out

    data = testbed.simulate(testbed.Scenario()).report_data("run-1")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "report.html")
        path.write_text(reports.report_html(data), "utf-8")
        page = chromium.launch(playwright).new_page(
            viewport={"width": _WIDTH, "height": 940}, device_scale_factor=1.5, offline=True
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.evaluate(POSE)
        bottom = page.evaluate("document.getElementById('map').getBoundingClientRect().bottom")
        down_to_the_legend = page.screenshot(
            full_page=True, clip={"x": 0, "y": 0, "width": _WIDTH, "height": bottom + 14}
        )
        picture = Image.open(io.BytesIO(down_to_the_legend)).convert("RGB")

    out.parent.mkdir(parents=True, exist_ok=True)
    picture.save(out, optimize=True)
    print(f"{out}: {out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
