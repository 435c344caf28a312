// Paints interference regions, protected contours and incumbents.

import { blockingSites, classify } from "aegis/data/marks";
import { NONE } from "aegis/data/run";
import { shade, stroke } from "aegis/paint/glyphs";
import { colours } from "aegis/paint/palette";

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
  const beside = (other) =>
    Math.abs(other - channel) === 1 && !BEFORE_A_GAP.includes(Math.min(other, channel));
  return {
    own: run.contours.filter((contour) => contour.channel === channel),
    adjacent: run.contours.filter((contour) => beside(contour.channel)),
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
