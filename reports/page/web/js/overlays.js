// Paints what lies over the sites: regions, contours, incumbents, clients, TV points and labels.

import { labelGraticule, labelTowns } from "aegis/basemap";
import { circle, colours, Labels, shade, stroke } from "aegis/canvas";
import { decibels } from "aegis/numerals";
import { blockingSites, classify, NONE } from "aegis/run";

// Channels with consecutive numbers but a gap in frequency between them, by the lower one.
const BEFORE_A_GAP = [4, 6, 13];

/** How each kind of area is painted, on the map and in the legend. */
export const AREAS = {
  used: area("used", 0.13, "used", 0.8),
  idle: area("idle", 0.2, "idle-edge", 0.8, [3, 2]),
  wanted: area("lost", 0.07, "lost", 1.2, [5, 3]),
  closed: area("contour", 0.11, "contour", 0.5),
  contour: area("contour", 0, "contour", 1.5),
  adjacent: area("contour", 0, "contour", 0.7, [2, 5]),
  incumbent: area("incumbent", 0.2, "incumbent", 1.5),
};

function area(fill, alpha, edge, width, dashes) {
  return (context, path) => {
    if (alpha) shade(context, path, colours[fill], alpha);
    stroke(context, path, colours[edge], width, dashes);
  };
}

export function paintRegions(context, scene, { frame, channel, site, regions }) {
  const { run } = scene;
  if (!run.radials || !regions) return;
  const k = run.positionOf(channel);
  // A region that its own glyph would hide is skipped.
  const paint = (kind, place, position) => {
    const [lat, lon, radiiM] = [run.site.y[place], run.site.x[place], run.radiiM(place, position)];
    if (!radiiM || Math.max(...radiiM) * scene.pixelsPerM(lat) < scene.glyphRadius + 1) return;
    const path = new Path2D();
    if (scene.trace(path, lat, lon, radiiM)) AREAS[kind](context, path);
  };

  const { leases, losses } = run.stateAt(frame);
  if (k !== null) {
    const { idle, used } = classify(run, frame, k);
    for (const holder of idle) paint("idle", holder, k);
    for (const holder of used) paint("used", holder, k);
    if (site !== null && losses[site] !== NONE) paint("wanted", site, k);
  } else if (site !== null && leases[site] !== NONE) {
    paint("used", site, widest(run, site, run.used(leases[site])));
  } else if (site !== null && losses[site] !== NONE) {
    const blockers = run.blockers(losses[site]).filter((blocker) => blocker.neighbour);
    for (const holder of blockingSites(run, frame, site)) {
      const held = blockers.filter((blocker) => blocker.site === holder).map((b) => b.k);
      paint("used", holder, widest(run, holder, held));
    }
    const wanted = run.bundles(run.loss.user[losses[site]]).flatMap((bundle) => bundle.channels);
    paint("wanted", site, widest(run, site, wanted));
  }
}

/** Of these channels, the one on which a site's region is widest; NONE if there are none. */
export function widest(run, site, positions) {
  const reach = (k) => Math.max(0, ...(run.radiiM(site, k) ?? []));
  return positions.reduce((best, k) => (reach(k) > reach(best) ? k : best), NONE);
}

/** Where a contour's outline comes from. */
export function originOf({ shape }) {
  return shape === "circle" ? "a circle" : shape;
}

/** The contours on a channel, and those on its neighbours in frequency. */
export function contoursOf(run, channel) {
  if (channel === null) return { own: [], adjacent: [] };
  const isNext = (other) =>
    Math.abs(other - channel) === 1 && !BEFORE_A_GAP.includes(Math.min(other, channel));
  return {
    own: run.contours.filter((contour) => contour.channel === channel),
    adjacent: run.contours.filter((contour) => isNext(contour.channel)),
  };
}

export function paintContours(context, scene, state) {
  if (!state.contours) return;
  const { own, adjacent } = contoursOf(scene.run, state.channel);
  const paint = (kind, contours, shape) => {
    const path = new Path2D();
    for (const contour of contours) scene.shapes.traceAreas(path, scene, contour[shape]);
    AREAS[kind](context, path);
  };
  paint("closed", own, "closedArea");
  paint("contour", own, "outline");
  paint("adjacent", adjacent, "outline");
}

export function paintIncumbents(context, scene, { frame, channel }) {
  const { run, map } = scene;
  const k = run.positionOf(channel);
  for (const { lat, lon, radiusM, channels } of run.incumbents(frame)) {
    if (k !== null && !channels.includes(k)) continue;
    const nearLon = lon - 360 * Math.round((lon - map.getCenter().lng) / 360);
    const path = new Path2D();
    if (!scene.trace(path, lat, nearLon, [radiusM])) continue;
    AREAS.incumbent(context, path);
    const { x, y } = scene.point(lat, nearLon);
    // It stands on its place, not over it, as a site is often there too.
    paintIncumbentMark(context, x, y - 12);
  }
}

export function paintIncumbentMark(context, x, y) {
  const triangle = new Path2D(`M${x} ${y + 7}l-7 -12h14z`);
  stroke(context, triangle, colours.paper, 2);
  shade(context, triangle, colours.incumbent, 1);
}

// The chosen site's clients and strongest interferer, and where TV is most at risk.

const MAX_TV_POINTS = 8;
const NEAREST_CLIENT_PX = 12;

export function paintService(context, scene, { frame, site }) {
  const service = site === null ? null : scene.run.serviceAt(frame, site);
  if (!service) return;
  const from = `M${scene.x[site]} ${scene.y[site]}`;
  const { interferer } = service;
  if (interferer > NONE) {
    const [x, y] = [scene.x[interferer], scene.y[interferer]];
    paintInterferer(context, new Path2D(`${from}L${x} ${y}`));
    stroke(context, circle(x, y, scene.glyphRadius + 5), colours.ink, 1.2);
  }
  for (const [lat, lon] of scene.run.clients(site)) {
    const { x, y } = scene.point(lat, lon);
    if (Math.hypot(x - scene.x[site], y - scene.y[site]) < NEAREST_CLIENT_PX) continue;
    stroke(context, new Path2D(`${from}L${x} ${y}`), colours.muted, 0.7);
    paintClient(context, x, y);
  }
}

export function paintInterferer(context, path) {
  stroke(context, path, colours.ink, 1.2, [4, 3]);
}

export function paintClient(context, x, y) {
  const square = new Path2D(`M${x - 3} ${y - 3}h6v6h-6z`);
  stroke(context, square, colours.paper, 2);
  shade(context, square, colours.ink, 1);
}

/** The points on TV contours that the map marks, the worst first. All would be clutter. */
function markedTvPoints(scene, { view, frame, channel, tv }) {
  if (!tv || scene.views[view].ofCell) return [];
  const isInView = ({ lat, lon }) => {
    const { x, y } = scene.point(lat, lon);
    return scene.shows(x, y);
  };
  return scene.run
    .tvPoints(frame, channel)
    .filter(({ db }, rank) => rank === 0 || channel !== null || db > 0)
    .filter(isInView)
    .slice(0, MAX_TV_POINTS);
}

export function paintTvPoints(context, scene, state) {
  for (const { lat, lon, db } of markedTvPoints(scene, state).reverse()) {
    const { x, y } = scene.point(lat, lon);
    paintTvMark(context, x, y, db > 0);
  }
}

export function paintTvMark(context, x, y, isOver) {
  const diamond = new Path2D(`M${x} ${y - 7}l7 7l-7 7l-7 -7z`);
  stroke(context, diamond, colours.paper, 4);
  shade(context, diamond, isOver ? colours.lost : colours.paper, 1);
  stroke(context, diamond, isOver ? colours.ink : colours.contour, 1.8);
}

// Labels, the most important first.

const MAX_LABELLED_SITES = { map: 30, graph: 100 };
const MAX_LETTERS = 32;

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
  const over = tvPoints.filter(({ db }) => db > 0);
  labelTvPoints(labels, scene, over);
  if (state.contours) labelContours(labels, scene, state.channel);
  if (state.towns && !state.tiles) labelTowns(labels, scene);
  labelTvPoints(labels, scene, tvPoints.slice(over.length));
  const few = scene.visible.length <= MAX_LABELLED_SITES[run.geographic ? "map" : "graph"];
  if (state.site !== null || !few) return;
  const offset = scene.glyphRadius + 5;
  for (const site of scene.visible) labelSite(labels, scene, site, { offset });
}

/** The places for a label to the right and to the left of a point. */
const beside = (x, y, offset) => [1, -1].map((side) => [x + side * offset, y, side > 0 ? 0 : 1]);

function labelSite(labels, scene, site, { offset, ...style }) {
  const letters = [...scene.run.label(site)];
  const text = letters.slice(0, MAX_LETTERS).join("") + (letters.length > MAX_LETTERS ? "…" : "");
  const [x, y] = [scene.x[site], scene.y[site]];
  const overAndUnder = [-1, 1].map((side) => [x, y + side * (offset + 2), 0.5]);
  labels.write(text, [...beside(x, y, offset), ...overAndUnder], style);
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
    const colour = db > 0 ? colours.lost : colours.contour;
    labels.write(`${name} ${decibels(db, "+")}`, beside(x, y, 12), { weight: 600, colour });
  }
}
