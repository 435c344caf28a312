// Paints names over the map. A label that would touch an earlier one is left out.

import { blockingSites } from "aegis/data/marks";
import { decibels } from "aegis/numerals";
import { graticule } from "aegis/paint/land";
import { colours, font } from "aegis/paint/palette";
import { contoursOf, originOf } from "aegis/paint/radio";
import { markedTvPoints } from "aegis/paint/service";

const PIXELS_PER_TOWN = 20000;
const MAX_TOWNS_TRIED = 300;
const LARGE_TOWN = 50000;
const MAX_LABELLED_SITES = { map: 30, graph: 100 };
const MAX_LETTERS = 32;
const CELL_PX = 4;

export function paintLabels(context, scene, state) {
  const labels = new Labels(context, scene);
  const { run } = scene;
  if (run.geographic) labelGraticule(labels, scene);
  if (state.site !== null) {
    const style = { weight: 600, colour: colours.ink, offset: Math.max(scene.glyphRadius, 5) + 10 };
    const interferer = run.serviceAt(state.frame, state.site)?.interferer;
    const others = interferer >= 0 ? [interferer] : blockingSites(run, state.frame, state.site);
    const ringed = [state.site, ...others];
    for (const site of ringed) labels.keepClear({ x: scene.x[site], y: scene.y[site] }, 8);
    for (const site of ringed) labelSite(labels, scene, site, style);
  }
  const tvPoints = markedTvPoints(scene, state);
  for (const { lat, lon } of tvPoints) labels.keepClear(scene.point(lat, lon), 9);
  labelTvPoints(
    labels,
    scene,
    tvPoints.filter(({ db }) => db > 0),
  );
  if (state.contours) labelContours(labels, scene, state.channel);
  if (state.towns && !state.tiles) labelTowns(labels, scene);
  labelTvPoints(
    labels,
    scene,
    tvPoints.filter(({ db }) => db <= 0),
  );
  if (
    state.site === null &&
    scene.visible.length <= MAX_LABELLED_SITES[run.geographic ? "map" : "graph"]
  ) {
    for (const site of scene.visible)
      labelSite(labels, scene, site, { offset: scene.glyphRadius + 5 });
  }
}

function labelGraticule(labels, scene) {
  const { meridians, parallels } = graticule(scene);
  for (const { at, text } of meridians) labels.write(text, [[at + 4, 9, 0]], { size: 10 });
  for (const { at, text } of parallels)
    labels.write(text, [[scene.width - 4, at - 7, 1]], { size: 10 });
}

function labelSite(labels, scene, site, { offset, ...style }) {
  const letters = [...scene.run.label(site)];
  const text = letters.slice(0, MAX_LETTERS).join("") + (letters.length > MAX_LETTERS ? "…" : "");
  const [x, y] = [scene.x[site], scene.y[site]];
  labels.write(
    text,
    [
      [x + offset, y, 0],
      [x - offset, y, 1],
      [x, y - offset - 2, 0.5],
      [x, y + offset + 2, 0.5],
    ],
    style,
  );
}

function labelTowns(labels, scene) {
  const room = (scene.width * scene.height) / PIXELS_PER_TOWN;
  let [written, tried] = [0, 0];
  for (const [name, lat, lon, population] of scene.run.towns) {
    const { x, y } = scene.point(lat, lon);
    if (!scene.shows(x, y)) continue;
    const places = [0, -13, 13].map((shift) => [x, y + shift, 0.5]);
    // Only the few largest names are worth hiding sites for.
    const style =
      population >= LARGE_TOWN && written < room / 5
        ? {
            gap: 16,
            size: population < 10 * LARGE_TOWN ? 12 : 13.5,
            weight: 600,
            colour: colours.ink,
          }
        : { gap: 16, mayCover: 1 };
    if (labels.write(name, places, style)) written++;
    if (written >= room || ++tried === MAX_TOWNS_TRIED) return;
  }
}

// Each name goes on its contour, as near to the middle of the view as it can.
function labelContours(labels, scene, channel) {
  const away = ({ x, y }) => Math.hypot(x - scene.width / 2, y - scene.height / 2);
  for (const contour of contoursOf(scene.run, channel).own) {
    const places = scene.shapes
      .onScreen(scene, contour.outline)
      .flatMap(withMidpoints)
      .sort((a, b) => away(a) - away(b))
      .slice(0, 24)
      .map(({ x, y }) => [x, y, 0.5]);
    const text = `${contour.name} (${originOf(contour)})`;
    labels.write(text, places, { weight: 600, colour: colours.contour, gap: 6 });
  }
}

// The corners of a drawn polygon may all be out of view.
function withMidpoints(points) {
  return points.flatMap((point, i) => (i ? [point.add(points[i - 1]).divideBy(2), point] : []));
}

function labelTvPoints(labels, scene, points) {
  for (const { name, lat, lon, db } of points) {
    const { x, y } = scene.point(lat, lon);
    const places = [
      [x + 12, y, 0],
      [x - 12, y, 1],
    ];
    const colour = db > 0 ? colours.lost : colours.contour;
    labels.write(`${name} ${decibels(db, "+")}`, places, { weight: 600, colour });
  }
}

class Labels {
  constructor(context, scene) {
    const { width, height } = scene;
    // The zoom buttons, the scale bar and the credits.
    const taken = [
      L.bounds([0, 0], [46, 116]),
      L.bounds([0, height - 26], [150, height]),
      L.bounds([width - 380, height - 18], [width, height]),
    ];
    Object.assign(this, { context, scene, taken });
    Object.assign(context, { textBaseline: "middle", lineJoin: "round", lineWidth: 3 });
    context.strokeStyle = `${colours.land}e6`;

    this.columns = Math.ceil(width / CELL_PX) + 1;
    this.sitesInCell = new Int32Array(this.columns * (Math.ceil(height / CELL_PX) + 1));
    for (const site of scene.visible) {
      const x = scene.x[site];
      const y = scene.y[site];
      if (scene.shows(x, y)) this.sitesInCell[this.#cell(x, y)]++;
    }
  }

  keepClear(point, radius) {
    this.taken.push(padded({ min: point, max: point }, radius));
  }

  /**
   * Write at whichever free place covers the fewest sites, and return whether there was one.
   * A place is [x, y, the share of the text that lies left of x].
   */
  write(
    text,
    places,
    { size = 11, weight = 400, colour = colours.muted, gap = 1, mayCover = Infinity },
  ) {
    const { context, scene } = this;
    context.font = `${weight} ${size}px ${font}`;
    const { width } = context.measureText(text);
    const [best] = places
      .map(([x, y, share]) =>
        L.bounds([x - share * width, y - size / 2], [x + (1 - share) * width, y + size / 2]),
      )
      .filter(({ min, max }) => scene.shows(min.x, min.y) && scene.shows(max.x, max.y))
      .filter((box) => !this.taken.some((other) => other.overlaps(padded(box, gap))))
      .map((box) => ({ box, covered: this.#sitesUnder(padded(box, scene.glyphRadius / 2)) }))
      .sort((a, b) => a.covered - b.covered);
    if (!best || best.covered > mayCover) return false;
    this.taken.push(best.box);
    context.fillStyle = colour;
    context.strokeText(text, best.box.min.x, best.box.getCenter().y);
    context.fillText(text, best.box.min.x, best.box.getCenter().y);
    return true;
  }

  #sitesUnder({ min, max }) {
    let covered = 0;
    for (let y = min.y; y < max.y; y += CELL_PX) {
      for (let x = min.x; x < max.x; x += CELL_PX)
        covered += this.sitesInCell[this.#cell(x, y)] ?? 0;
    }
    return covered;
  }

  #cell(x, y) {
    return Math.floor(y / CELL_PX) * this.columns + Math.floor(x / CELL_PX);
  }
}

function padded({ min, max }, margin) {
  return L.bounds([min.x - margin, min.y - margin], [max.x + margin, max.y + margin]);
}
