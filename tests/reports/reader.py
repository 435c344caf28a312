"""Uses a report in the browser as a reader would, and tells what she sees."""

import io

import numpy as np
from PIL import Image, ImageColor

from reports.palette import COLOURS

SETTLE = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
ON_SCREEN = """([i, id, place]) => {
    const { run, scene, map } = aegis.viewers[i];
    const box = map.getContainer().getBoundingClientRect();
    const site = run.ids.indexOf(id);
    const drawn = { x: scene.x[site], y: scene.y[site] };
    const { x, y } = place ? map.latLngToContainerPoint(place) : drawn;
    return [box.left + x, box.top + y];
}"""


class Reader:
    def __init__(self, page):
        self.page, self.requests, self.errors = page, [], []
        page.on("request", self._note_request)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: self.errors.append(message.text))

    def _note_request(self, request):
        if not (request.is_navigation_request() or request.url.startswith("data:")):
            self.requests.append(request.url)

    def wait_until_ready(self):
        self.page.wait_for_selector("body[data-ready], body > .failure")
        assert self.errors == []
        self.page.evaluate("document.getElementById('map').scrollIntoView()")

    def settle(self):
        self.page.evaluate(SETTLE)

    def slide_to(self, position):
        self.page.fill("#period", str(position))
        self.settle()

    def tune_to(self, channel):
        self.page.select_option("#channel", str(channel or ""))
        self.settle()

    def choose_view(self, name):
        self.page.select_option("#view", label=name)
        self.settle()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def find(self, text):
        self.page.fill("#search", text)
        self.press("Enter")

    def switch(self, layer):
        self.page.click("#layers summary")
        self.page.get_by_label(layer).click()
        self.press("Escape")

    def where(self, site=None, *, place=None, viewer=0):
        """The pixel of a site's glyph, or of a (lat, lon) by Leaflet's own reckoning."""
        return self.page.evaluate(ON_SCREEN, [viewer, site, place])

    def sees(self, site, viewer=0):
        x, y = self.where(site, viewer=viewer)
        box = self.page.locator(".folium-map").nth(viewer).bounding_box()
        return 0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"]

    def click(self, site=None, **at):
        self.page.mouse.click(*self.where(site, **at))
        self.page.mouse.move(0, 0)
        self.settle()

    def text(self, selector, viewer=0):
        return self.page.locator(".panel").nth(viewer).locator(selector).first.inner_text()

    def field(self, name, viewer=0):
        return self.text(f'[data-field="{name}"]', viewer)

    def rows(self, name, viewer=0):
        return [line.split("\t") for line in self.field(name, viewer).splitlines()]

    def picture(self):
        return Picture(np.asarray(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB")))


class Picture:
    def __init__(self, pixels):
        self.pixels = pixels.astype(int)

    def at(self, point):
        return self.pixels[round(point[1]), round(point[0])]

    def area(self, colour, point, reach=16):
        """How many pixels near a point have a colour, given by its name or its code."""
        x, y = map(round, point)
        patch = self.pixels[y - reach : y + reach + 1, x - reach : x + reach + 1]
        return int(
            (np.abs(patch - ImageColor.getrgb(COLOURS.get(colour, colour))).max(axis=2) < 24).sum()
        )
