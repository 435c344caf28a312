// A chart's scales, and its ticks, grid and labels. Every axis includes zero.

import { svg } from "aegis/dom";
import { number, roundStep } from "aegis/numerals";

const LETTER_PX = 6.2;

export class Axes {
  constructor(chart, { width, height }) {
    const xs = chart.series.flatMap((series) => series.x);
    const ys = chart.series.flatMap((series) => series.y).filter((y) => y !== null);
    this.chart = chart;
    this.empty = ys.length === 0;

    const lowest = Math.min(0, ...ys);
    const highest = chart.y_max ?? (Math.max(0, ...ys) || (lowest ? -lowest / 10 : 1));
    const yStep = roundStep((highest - lowest) / 5);
    const first = Math.floor(lowest / yStep + 1e-9);
    this.yTicks = multiples(yStep, Math.ceil(highest / yStep - 1e-9), first);
    this.left = 28 + LETTER_PX * Math.max(...this.yTicks.map((tick) => number(tick).length));
    Object.assign(this, {
      right: Math.max(this.left + 1, width - 12),
      top: 20,
      bottom: height - 38,
    });

    const span = this.right - this.left;
    if (chart.kind === "bars" || chart.kind === "nested") {
      this.categories = new Map([...new Set(xs)].map((category, i) => [category, i]));
      this.band = span / this.categories.size;
      const longest = Math.max(0, ...xs.flatMap((x) => this.#lines(x)).map((line) => line.length));
      const every = Math.ceil((8 + LETTER_PX * longest) / this.band);
      this.xTicks = [...this.categories.keys()].filter((_, i) => i % every === 0);
    } else {
      this.xMax = Math.max(0, ...xs) || 1;
      const xStep = roundStep((this.xMax * 55) / Math.max(55, span));
      this.xTicks = multiples(xStep, Math.floor(this.xMax / xStep + 1e-9));
    }
  }

  x(value) {
    if (this.categories) return this.left + (this.categories.get(value) + 0.5) * this.band;
    return this.left + ((this.right - this.left) * value) / this.xMax;
  }

  y(value) {
    const [low, high] = [this.yTicks[0], this.yTicks.at(-1)];
    return this.bottom - ((this.bottom - this.top) * (value - low)) / (high - low);
  }

  // Where the axis has no label, there is room to break a category before its last word.
  #lines(category) {
    return this.chart.x_label ? [category] : category.split(/ (?=\S+$)/);
  }

  draw() {
    const { left, right, top, bottom, chart } = this;
    const [centre, middle] = [(left + right) / 2, (top + bottom) / 2];
    const text = (x, y, content, attributes) =>
      svg("text", { x, y, "text-anchor": "middle", ...attributes }, content);
    return svg(
      "g",
      {},
      this.yTicks.map((tick) => [
        svg("path", {
          class: tick ? "grid" : "axis",
          d: `M${left} ${Math.round(this.y(tick)) + 0.5}H${right}`,
        }),
        text(left - 6, this.y(tick) + 4, number(tick), { "text-anchor": "end" }),
      ]),
      this.xTicks.map((tick) =>
        (this.categories ? this.#lines(tick) : [number(tick)]).map((line, i) =>
          text(this.x(tick), bottom + 15 + 13 * i, line),
        ),
      ),
      text(centre, bottom + 32, chart.x_label),
      text(-middle, 11, chart.y_label, { transform: "rotate(-90)" }),
      this.empty && text(centre, middle, "Undefined in this run"),
    );
  }
}

function multiples(step, last, first = 0) {
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}
