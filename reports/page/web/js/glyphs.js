// The mark for each state of a site. Each has a shape of its own, as well as a colour.

import { circle, colours, shade, stroke } from "aegis/canvas";
import { el } from "aegis/dom";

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
  solid(context, radius, _, colour) {
    disc(context, radius + 0.7, colours.paper);
    disc(context, radius, colours.muted);
    disc(context, radius - Math.min(0.7, radius / 8), colour);
  },
  owned(context, radius, _, colour) {
    disc(context, Math.max(1.2, radius * 0.5), colour);
    if (radius >= 3) disc(context, radius * 0.5 - 1.2, colours.paper);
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

export function glyphSwatch(shape, share = 1, colour) {
  return swatch((context) => SHAPES[shape](context, shape === "lease" ? 7 : 7.5, share, colour));
}

function disc(context, radius, colour) {
  shade(context, circle(0, 0, radius), colour, 1);
}

// A sheet of pixels that glyphs are stamped onto. A canvas's own drawImage costs so much per call
// that twenty thousand of them would make the slider stutter.

export class Raster {
  #canvas = el("canvas");
  #context = this.#canvas.getContext("2d", { willReadFrequently: true });
  #size = {};
  #image = null;
  #pixels = null;

  /** Start again, transparent, at a size in device pixels. */
  clear({ width, height }) {
    if (this.#size.width === width && this.#size.height === height) {
      this.#pixels.fill(0);
    } else {
      this.#size = { width, height };
      Object.assign(this.#canvas, this.#size);
      this.#image = new ImageData(width, height);
      this.#pixels = new Int32Array(this.#image.data.buffer);
    }
  }

  /** Lay a sprite over what is there, centred on a device pixel. */
  stamp({ pixels: source, half }, x, y) {
    const target = this.#pixels;
    const { width, height } = this.#size;
    const left = Math.round(x) - half;
    const top = Math.round(y) - half;
    const first = Math.max(0, -left);
    const stop = Math.min(2 * half, width - left);
    for (let row = Math.max(0, -top); row < 2 * half && top + row < height; row++) {
      const from = row * 2 * half;
      const to = (top + row) * width + left;
      for (let column = first; column < stop; column++) {
        const pixel = source[from + column];
        if (pixel !== 0) target[to + column] = over(pixel, target[to + column]);
      }
    }
  }

  drawOn(context) {
    this.#context.putImageData(this.#image, 0, 0);
    context.save();
    context.resetTransform();
    context.drawImage(this.#canvas, 0, 0);
    context.restore();
  }
}

// A pixel is 0xAABBGGRR, with its colour not multiplied by its alpha.
function over(upper, lower) {
  const alpha = upper >>> 24;
  if (alpha === 255 || lower === 0) return upper;
  const total = alpha + ((((lower >>> 24) * (255 - alpha)) / 255) | 0);
  const mine = ((alpha << 8) / total) | 0;
  const redBlue =
    (Math.imul(upper & 0xff00ff, mine) + Math.imul(lower & 0xff00ff, 256 - mine)) >>> 8;
  const green = ((upper & 0xff00) * mine + (lower & 0xff00) * (256 - mine)) >>> 8;
  return (total << 24) | (redBlue & 0xff00ff) | (green & 0xff00);
}
