// Paints the sea, lakes and borders. They fade as the zoom outruns their accuracy.

import { shade, stroke } from "aegis/paint/glyphs";
import { colours } from "aegis/paint/palette";

// A shore's possible error on the screen at which its line, or its water, starts and ends fading.
const LINE_FADES_PX = [5, 40];
const WATER_FADES_PX = [12, 200];

/** The sheets come widest first, and each leaves room for the next, which is finer. */
export function paintCoasts(context, scene) {
  const { sheets } = scene.run;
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
