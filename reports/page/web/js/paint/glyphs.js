// The mark for each state of a site. Each has a shape of its own, as well as a colour.

import { el } from "aegis/dom";
import { colours } from "aegis/paint/palette";

const TURN = 2 * Math.PI;
const sprites = new Map();

// Each draws around (0, 0). `share` is the part of a lease that is used.
const SHAPES = {
  lease(context, radius, share) {
    disc(context, radius + 0.7, colours.paper);
    disc(context, radius, share === 1 ? colours.used : colours["idle-edge"]);
    if (share === 1) return;
    disc(context, radius - Math.min(0.7, radius / 6), colours.idle);
    context.beginPath();
    context.moveTo(0, 0);
    context.arc(0, 0, radius, -TURN / 4, TURN * (share - 1 / 4));
    context.fillStyle = colours.used;
    context.fill();
  },
  rate(context, radius, _, colour) {
    disc(context, radius + 0.7, colours.paper);
    disc(context, radius, colours.muted);
    disc(context, radius - Math.min(0.7, radius / 8), colour);
  },
  unlinked(context, radius) {
    disc(context, radius * 0.9, colours.lost);
    disc(context, radius * 0.58, colours.paper);
  },
  idle(context, radius) {
    SHAPES.lease(context, radius, 0);
    disc(context, radius * 0.42, colours["idle-edge"]);
    disc(context, radius * 0.32, colours.paper);
  },
  lost(context, radius) {
    const arm = radius * 0.62;
    const cross = new Path2D(`M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}`);
    context.lineCap = "round";
    stroke(context, cross, colours.paper, radius * 0.34 + 1.2);
    stroke(context, cross, colours.lost, Math.max(0.9, radius * 0.34));
  },
  vacant(context, radius) {
    disc(context, Math.max(1, radius * 0.42), colours.vacant);
    if (radius >= 3) disc(context, radius * 0.42 - 0.9, colours.paper);
  },
  closed(context, radius) {
    context.fillStyle = colours.vacant;
    context.fillRect(-radius * 0.4, -0.75, radius * 0.8, 1.5);
  },
};

export function paintGlyph(context, { shape, radius, share = 1, colour }, x, y) {
  context.save();
  context.translate(x, y);
  SHAPES[shape](context, radius, share, colour);
  context.restore();
}

/** A glyph's pixels, `2 * half` on a side, drawn once to be stamped many times. */
export function sprite(glyph, ratio) {
  const key = `${glyph.shape} ${glyph.radius} ${glyph.share} ${glyph.colour} ${ratio}`;
  if (!sprites.has(key)) {
    const half = Math.ceil((glyph.radius + 1) * ratio);
    const canvas = el("canvas", { width: 2 * half, height: 2 * half });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.scale(ratio, ratio);
    paintGlyph(context, glyph, half / ratio, half / ratio);
    const pixels = new Int32Array(context.getImageData(0, 0, 2 * half, 2 * half).data.buffer);
    sprites.set(key, { pixels, half });
  }
  return sprites.get(key);
}

/** A small picture for the legend or the panel, which `paint` draws around (0, 0). */
export function swatch(paint) {
  const canvas = el("canvas", { class: "swatch", width: 60, height: 60, "aria-hidden": "true" });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.setTransform(3, 0, 0, 3, 30, 30);
  paint(context);
  return canvas;
}

export function glyphSwatch(shape, share = 1) {
  return swatch((context) => SHAPES[shape](context, shape === "lease" ? 7 : 7.5, share));
}

export function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, TURN);
  return path;
}

export function stroke(context, path, colour, width, dashes = []) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.setLineDash(dashes);
  context.stroke(path);
  context.setLineDash([]);
}

export function shade(context, path, colour, alpha, rule = "nonzero") {
  context.save();
  context.globalAlpha *= alpha;
  context.fillStyle = colour;
  context.fill(path, rule);
  context.restore();
}

function disc(context, radius, colour) {
  shade(context, circle(0, 0, radius), colour, 1);
}
