// Paints what tells the reader where she is without tiles: towns, coasts, a graticule, the study area.

import { roundStep } from "aegis/numerals";
import { paintCoasts } from "aegis/paint/coasts";
import { circle, shade, stroke } from "aegis/paint/glyphs";
import { colours } from "aegis/paint/palette";

// A patch fades towards its edge, so it is drawn a little wider than the town.
const PATCH_M_PER_KM = 1050;
const FADED_ZOOM = 13;

export function paintLand(context, scene, state) {
  const { run } = scene;
  if (state.towns && !state.tiles) paintTowns(context, scene);
  if (!state.tiles) paintCoasts(context, scene);
  const grid = new Path2D();
  const { meridians, parallels } = graticule(scene);
  for (const { at } of meridians) grid.addPath(new Path2D(`M${at} 0V${scene.height}`));
  for (const { at } of parallels) grid.addPath(new Path2D(`M0 ${at}H${scene.width}`));
  stroke(context, grid, `${colours.ink}12`, 1);
  if (run.area) paintAreaEdge(context, scene.frame(run.area));
}

/** The meridians and parallels in view, each with its place in pixels and its label. */
export function graticule(scene) {
  const bounds = scene.map.getBounds();
  const step = roundStep((160 * (bounds.getEast() - bounds.getWest())) / scene.width);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const label = (degrees, sides) => {
    const size = Math.abs(degrees).toFixed(decimals);
    return `${size}°${size % 180 ? sides[Number(degrees < 0)] : ""}`;
  };
  const multiples = (low, high) => {
    const first = Math.ceil(low / step);
    return Array.from(
      { length: Math.floor(high / step) - first + 1 },
      (_, i) => (first + i) * step,
    );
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
  for (const [, lat, lon, , radiusKm] of scene.run.towns) {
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
