// Paints the sites: their glyphs, the conflict graph, the chosen site with its blockers, and the
// density grid of a large run.

import { circle, colours, stroke } from "aegis/canvas";
import { paintGlyph, Raster, sprite } from "aegis/glyphs";
import { blockingSites, classify, NONE } from "aegis/run";

const DIMMED = 0.45;
const raster = new Raster();

/** `typical` holds the mean size of a lease, and the share of the sites that have one. */
export function paintSites(context, scene, state, typical) {
  const { run } = scene;
  const { frame, site: chosen } = state;
  const k = run.positionOf(state.channel);
  const blockers = blockingSites(run, frame, chosen);
  const glyphOf = glyphChooser(scene, state, k, typical);
  const ratio = window.devicePixelRatio;

  raster.clear(context.canvas);
  const marked = showsSites(scene, state) ? scene.visible : [];
  for (const [kind, sites] of Object.entries(classify(run, frame, k, marked))) {
    if (!state.vacant && (kind === "vacant" || kind === "closed")) continue;
    for (const site of sites) {
      const glyph = glyphOf(kind, site);
      glyph.sprite ??= sprite(glyph, ratio);
      raster.stamp(glyph.sprite, scene.x[site] * ratio, scene.y[site] * ratio);
    }
  }
  paintSpokes(context, scene, marked);
  context.globalAlpha = blockers.length ? DIMMED : 1;
  raster.drawOn(context);
  context.globalAlpha = 1;
  if (chosen === null) return;

  const at = (site) => [scene.x[site], scene.y[site]];
  for (const blocker of blockers) {
    stroke(context, new Path2D(`M${at(chosen)}L${at(blocker)}`), colours.lost, 1.5);
  }
  for (const site of [...blockers, chosen]) {
    const states = classify(run, frame, k, [site]);
    const kind = Object.keys(states).find((name) => states[name].length);
    const glyph = glyphOf(kind, site);
    const radius = Math.max(5, glyph.radius);
    const ring = circle(...at(site), radius + 3.5);
    context.fillStyle = colours.paper;
    context.fill(ring);
    stroke(context, ring, site === chosen ? colours.ink : colours.lost, 2);
    paintGlyph(context, { ...glyph, radius }, ...at(site));
  }
}

export function paintEdges(context, scene, state) {
  const { run, x, y } = scene;
  const k = run.positionOf(state.channel);
  if (!state.edges || k === NONE) return;
  const { a, b, bits } = run.edge;
  const width = Math.ceil(run.channels.length / 8);
  const faint = Math.min(0.6, Math.max(0.08, 9 / Math.sqrt(a.length)));
  for (let i = 0; i < a.length; i++) {
    if (k !== null && !((bits[i * width + (k >> 3)] >> (k & 7)) & 1)) continue;
    const chosen = a[i] === state.site || b[i] === state.site;
    context.globalAlpha = chosen ? 0.7 : faint;
    context.strokeStyle = chosen ? colours.ink : colours.vacant;
    context.beginPath();
    context.moveTo(x[a[i]], y[a[i]]);
    context.lineTo(x[b[i]], y[b[i]]);
    context.stroke();
  }
}

/** Return a function that gives a site in a state its glyph. Equal glyphs are one object. */
function glyphChooser(scene, { frame, view }, k, typical) {
  const { run, glyphRadius } = scene;
  const { leases } = run.stateAt(frame);
  // Where few can win, the winners are far apart, and have room for larger glyphs.
  const winnerRadius = scene.radiusFor(Math.min(1, 2.5 * typical.leasedShare));
  const plain = {
    used: { shape: "lease", radius: winnerRadius },
    idle: { shape: "idle", radius: winnerRadius },
    lost: { shape: "lost", radius: glyphRadius },
    vacant: { shape: "vacant", radius: glyphRadius },
    closed: { shape: "closed", radius: glyphRadius },
  };
  const pies = new Map();

  const { scale } = scene.views.throughput ?? {};
  const unlinked = { shape: "unlinked", radius: winnerRadius };
  const holder = remembered((colour) => ({ shape: "solid", radius: winnerRadius, colour }));
  const owned = remembered((colour) => ({ shape: "owned", radius: glyphRadius, colour }));

  return (kind, site) => {
    const holds = kind === "used" || kind === "idle";
    if (view === "operators") {
      return (holds ? holder : owned)(scene.views.operators.colourOf(run.operator(site)));
    }
    if (view === "throughput" && holds) {
      const row = kind === "used" ? run.serviceRow(frame, site) : NONE;
      if (row === NONE) return plain.vacant;
      if (!run.service.linked[row]) return unlinked;
      return holder(scale.colours[scale.classOf(run.service.mbps[row])]);
    }
    if (kind !== "used" || k !== null) return plain[kind];
    const held = run.allocated(leases[site]).length;
    const used = run.used(leases[site]).length;
    const key = held * 65536 + used;
    if (!pies.has(key)) {
      // Area grows with the number of channels, within limits that keep every glyph legible.
      const scale = Math.min(2.2, Math.max(0.6, Math.sqrt(held / typical.allocated)));
      const radius = Math.round(4 * winnerRadius * scale) / 4;
      pies.set(key, { shape: "lease", radius, share: used / held });
    }
    return pies.get(key);
  };
}

// Joins each site that was moved off a shared spot to where it really is.
function paintSpokes(context, scene, sites) {
  const spokes = new Path2D();
  for (const site of sites) {
    if (scene.layout.spot[site].length === 1) continue;
    const { x, y } = scene.spotOf(site);
    if (Math.hypot(scene.x[site] - x, scene.y[site] - y) < scene.glyphRadius) continue;
    spokes.moveTo(x, y);
    spokes.lineTo(scene.x[site], scene.y[site]);
  }
  stroke(context, spokes, colours.closed, 1);
}

// The grid in which all the sites of a large run are counted.

const ALPHA = 0.75;
const MOST_SITES_OVER_CELLS = 1200;

export function paintCells(context, scene, state) {
  const { ofCell, scale } = scene.views[state.view];
  if (!ofCell) return;
  const { cell, grid } = scene.run;
  // Edges on whole device pixels leave no seams between cells.
  const snap = (pixel) => Math.round(pixel * devicePixelRatio) / devicePixelRatio;
  const left = remembered((column) => snap(scene.point(0, grid.west + column * grid.width).x));
  const bottom = remembered((row) => snap(scene.point(grid.south + row * grid.height, 0).y));

  context.save();
  context.globalAlpha = showsSites(scene, state) ? ALPHA / 2 : ALPHA;
  for (let i = 0; i < cell.sites.length; i++) {
    const value = ofCell(cell, i);
    const [x, y] = [left(cell.column[i]), bottom(cell.row[i] + 1)];
    context.fillStyle = Number.isNaN(value) ? colours.vacant : scale.colours[scale.classOf(value)];
    context.fillRect(x, y, left(cell.column[i] + 1) - x, bottom(cell.row[i]) - y);
  }
  context.restore();
}

/** Over the grid, sites are marked only once they are few enough not to hide it. */
export function showsSites(scene, { view }) {
  return !scene.views[view].ofCell || scene.visible.length <= MOST_SITES_OVER_CELLS;
}

/** The cell that holds a place, or -1. */
export function cellAt({ cell, grid }, { lat, lng }) {
  const column = Math.floor((lng - grid.west) / grid.width);
  const row = Math.floor((lat - grid.south) / grid.height);
  return cell.column.findIndex((own, i) => own === column && cell.row[i] === row);
}

function remembered(compute) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}
