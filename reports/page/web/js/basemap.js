// The offline background of a map: towns, coasts, a graticule, the scale bar and the credits.

import {
  CanvasLayer,
  circle,
  colours,
  Labels,
  shade,
  Shapes,
  stroke,
  Viewport,
} from "aegis/canvas";
import { el } from "aegis/dom";
import { roundStep } from "aegis/numerals";
import { unpack } from "aegis/packed";

const TOWNS_CREDIT = 'Towns © <a href="https://www.geonames.org/">GeoNames</a>, CC BY 4.0';

/** Draw the background of an `OfflineMap` on a page other than a run's: under and over its layers. */
export async function addBasemap(map, { packed, ...basemap }) {
  const shapes = new Shapes(map, await unpack(packed));
  const paintNames = (context, viewport) => {
    const labels = new Labels(context, viewport);
    labelGraticule(labels, viewport);
    labelTowns(labels, viewport);
  };
  const layers = [
    new CanvasLayer((...where) => paintLand(...where, { towns: true }), { pane: "tilePane" }),
    new CanvasLayer(paintNames, { pane: "shadowPane" }),
  ].map((layer) => layer.addTo(map));
  function draw() {
    const viewport = new Viewport(map, basemap, shapes);
    for (const layer of layers) layer.draw(viewport);
  }
  map.on("moveend resize", draw);
  draw();
  addScaleAndCredits(map, basemap);
}

/** `basemap` is null for a drawing that has no scale. */
export function addScaleAndCredits(map, basemap) {
  const credits = map.attributionControl.setPrefix('<a href="https://leafletjs.com/">Leaflet</a>');
  if (!basemap) return;
  L.control.scale({ imperial: false, maxWidth: 140 }).addTo(map);
  credits.addAttribution(TOWNS_CREDIT);
  if (basemap.sheets.length) credits.addAttribution(asMarkup(basemap.sheets[0].credit));
}

/** Text as HTML, since Leaflet reads a credit as HTML. */
export function asMarkup(text) {
  return el("span", {}, text).innerHTML;
}

// Towns, the graticule and the study area.

// A patch fades towards its edge, so it is drawn a little wider than the town.
const PATCH_M_PER_KM = 1050;
const FADED_ZOOM = 13;

export function paintLand(context, scene, state) {
  if (state.towns && !state.tiles) paintTowns(context, scene);
  if (!state.tiles) paintCoasts(context, scene);
  const grid = new Path2D();
  const { meridians, parallels } = graticule(scene);
  for (const { at } of meridians) grid.addPath(new Path2D(`M${at} 0V${scene.height}`));
  for (const { at } of parallels) grid.addPath(new Path2D(`M0 ${at}H${scene.width}`));
  stroke(context, grid, `${colours.ink}12`, 1);
  if (scene.basemap.area) paintAreaEdge(context, scene.frame(scene.basemap.area));
}

/** The meridians and parallels in view, each with its place in pixels and its label. */
function graticule(scene) {
  const bounds = scene.map.getBounds();
  const step = roundStep((160 * (bounds.getEast() - bounds.getWest())) / scene.width);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const label = (degrees, sides) => {
    const size = Math.abs(degrees).toFixed(decimals);
    return `${size}°${size % 180 ? sides[Number(degrees < 0)] : ""}`;
  };
  const multiples = (low, high) => {
    const first = Math.ceil(low / step);
    const length = Math.floor(high / step) - first + 1;
    return Array.from({ length }, (_, i) => (first + i) * step);
  };
  return {
    meridians: multiples(bounds.getWest(), bounds.getEast()).map((lon) => ({
      at: Math.round(scene.point(0, lon).x) + 0.5,
      text: label(lon - 360 * Math.round(lon / 360), "EW"),
    })),
    parallels: multiples(Math.max(-85, bounds.getSouth()), Math.min(85, bounds.getNorth())).map(
      (lat) => ({ at: Math.round(scene.point(lat, 0).y) + 0.5, text: label(lat, "NS") }),
    ),
  };
}

// A soft patch as large as the town would be at an ordinary density.
function paintTowns(context, scene) {
  // Close up the patches would only tint the whole map, so they fade away.
  const strength = Math.min(0.8, (FADED_ZOOM - scene.zoom) / 3);
  if (strength <= 0) return;
  const whole = new Path2D(`M0 0H${scene.width}V${scene.height}H0z`);
  shade(context, whole, colours.land, 1);
  for (const [, lat, lon, , radiusKm] of scene.basemap.towns) {
    const { x, y } = scene.point(lat, lon);
    const radius = PATCH_M_PER_KM * radiusKm * scene.pixelsPerM(lat);
    if (radius < 1 || !scene.shows(x, y, radius)) continue;
    const patch = context.createRadialGradient(x, y, 0.5 * radius, x, y, radius);
    patch.addColorStop(0, colours.town);
    patch.addColorStop(1, `${colours.town}00`);
    shade(context, circle(x, y, radius), patch, 1);
  }
  shade(context, whole, colours.land, 1 - strength);
}

export function paintAreaEdge(context, path) {
  stroke(context, path, colours.vacant, 1, [6, 4]);
}

// The sea, lakes and borders. They fade as the zoom outruns their accuracy.

// A shore's possible error on the screen at which its line, or its water, starts and ends fading.
const LINE_FADES_PX = [5, 40];
const WATER_FADES_PX = [12, 200];

/** The sheets come widest first, and each leaves room for the next, which is finer. */
function paintCoasts(context, scene) {
  const { sheets } = scene.basemap;
  if (!sheets.length) return;
  const screen = new Path2D(`M0 0H${scene.width}V${scene.height}H0z`);
  // Grey says that nothing is known there, where the colour of land would invent a coast.
  shade(context, joined(screen, scene.frame(sheets[0].box)), colours.line, 0.6, "evenodd");
  sheets.forEach((sheet, i) => {
    const finer = sheets[i + 1] ? [scene.frame(sheets[i + 1].box, -1)] : [];
    context.save();
    // Land is cut at the sheet's edge, so the last pixel there is left out: it is no shore.
    context.clip(joined(scene.frame(sheet.box, -1), ...finer), "evenodd");
    paintSheet(context, scene, sheet, screen);
    context.restore();
  });
}

function paintSheet(context, scene, { accuracyM, land, lakes, borders }, screen) {
  const errorPx = accuracyM * scene.pixelsPerM(scene.map.getCenter().lat);
  const [water, line] = [WATER_FADES_PX, LINE_FADES_PX].map((range) => strength(errorPx, range));
  if (!water) return;
  const shores = new Path2D();
  for (const shape of [land, lakes]) scene.shapes.traceAreas(shores, scene, shape);
  shade(context, joined(screen, shores), colours.water, water, "evenodd");
  if (!line) return;
  context.globalAlpha = line;
  context.lineJoin = "round";
  stroke(context, shores, colours.shore, 0.8);
  paintBorder(context, scene.shapes.traceLines(new Path2D(), scene, borders));
}

export function paintBorder(context, path) {
  stroke(context, path, colours.border, 1);
}

function strength(errorPx, [sharp, gone]) {
  return Math.min(1, Math.max(0, Math.log(gone / errorPx) / Math.log(gone / sharp)));
}

function joined(...paths) {
  const whole = new Path2D();
  for (const path of paths) whole.addPath(path);
  return whole;
}

// The names of towns, meridians and parallels.

const PIXELS_PER_TOWN = 20000;
const MAX_TOWNS_TRIED = 300;
const LARGE_TOWN = 50000;

export function labelGraticule(labels, scene) {
  const { meridians, parallels } = graticule(scene);
  for (const { at, text } of meridians) labels.write(text, [[at + 4, 9, 0]], { size: 10 });
  for (const { at, text } of parallels)
    labels.write(text, [[scene.width - 4, at - 7, 1]], { size: 10 });
}

export function labelTowns(labels, scene) {
  const room = (scene.width * scene.height) / PIXELS_PER_TOWN;
  let [written, tried] = [0, 0];
  for (const [name, lat, lon, population] of scene.basemap.towns) {
    const { x, y } = scene.point(lat, lon);
    if (!scene.shows(x, y)) continue;
    const places = [0, -13, 13].map((shift) => [x, y + shift, 0.5]);
    // Only the few largest names are worth hiding sites for.
    const isProminent = population >= LARGE_TOWN && written < room / 5;
    const size = population < 10 * LARGE_TOWN ? 12 : 13.5;
    const style = isProminent ? { size, weight: 600, colour: colours.ink } : { mayCover: 1 };
    if (labels.write(name, places, { gap: 16, ...style })) written++;
    if (written >= room || ++tried === MAX_TOWNS_TRIED) return;
  }
}
