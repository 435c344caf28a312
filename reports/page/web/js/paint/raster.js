// A sheet of pixels that glyphs are stamped onto. A canvas's own drawImage costs so much per call
// that twenty thousand of them would make the slider stutter.

import { el } from "aegis/dom";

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
