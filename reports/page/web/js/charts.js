// Draws the charts that charts.py describes, and links those over time to the slider.

import { el, svg } from "aegis/dom";
import { number, roundStep } from "aegis/numerals";

const CHARTS_IN_SIGHT = 6;
const DASHES = ["none", "6 3", "1.5 2.5"];

export function mountCharts(charts, run, store) {
  for (const [rank, chart] of charts.entries()) {
    const label = `${chart.title}: ${[chart.y_label, chart.x_label].filter(Boolean).join(" by ")}`;
    const plot = svg("svg", { class: "plot", role: "img", "aria-label": label });
    const keys = chart.series.length > 1 && chart.series.map((series) => key(chart, series));
    const caption = el("figcaption", {}, el("strong", {}, chart.title), keys);
    const names = { id: `chart-${chart.key}`, class: `chart card ${chart.kind}` };
    const figure = el("figure", { ...names, "data-chart": chart.key, tabindex: -1 }, caption, plot);
    document.getElementById(rank < CHARTS_IN_SIGHT ? "charts" : "more-charts").append(figure);

    const cursor = svg("path", { class: "cursor" });
    const readout = svg("text", { class: "readout", y: 12, "text-anchor": "end" });
    let axes = null;

    function placeCursor() {
      if (chart.kind !== "time" || !axes || !run.frameCount) return;
      const x = axes.x(run.frame.timeH[store.state.frame]);
      cursor.setAttribute("d", `M${x} ${axes.top}V${axes.bottom}`);
    }

    new ResizeObserver(() => {
      if (!plot.clientWidth) return; // it is folded away
      axes = new Axes(chart, plot.getBoundingClientRect());
      readout.setAttribute("x", axes.right);
      const draw = axes.categories ? bars : line;
      const marks = chart.series.map((series, i) => draw(chart, series, axes, i));
      plot.replaceChildren(warmUp(chart, axes), axes.draw(), svg("g", {}, marks), cursor, readout);
      placeCursor();
    }).observe(figure);
    store.on(["frame"], placeCursor);

    const pixel = (event) => event.clientX - plot.getBoundingClientRect().left;
    plot.onpointermove = (event) => (readout.textContent = valuesAt(chart, axes, pixel(event)));
    plot.onpointerleave = () => (readout.textContent = "");
    plot.addEventListener("click", (event) => {
      if (chart.kind === "time" && run.frameCount) {
        store.set({ frame: nearest(run.frame.timeH, axes, pixel(event)) });
      }
    });
  }
}

function warmUp({ warm_up_h: hours }, axes) {
  const { left, top, bottom } = axes;
  if (!hours) return "";
  const d = `M${left} ${top}H${axes.x(hours)}V${bottom}H${left}z`;
  const area = svg("path", { class: "warm-up", d });
  return svg("g", {}, area, svg("text", { x: left + 3, y: bottom - 5 }, "Warm-up"));
}

function key({ kind }, series) {
  const isBar = kind === "bars" || kind === "nested";
  const mark = isBar
    ? svg("rect", { x: 8, width: 10, height: 10, fill: series.colour })
    : curve("M0 6H18", series);
  const picture = svg("svg", { width: 18, height: 10, "aria-hidden": "true" }, mark);
  return el("span", {}, picture, series.label);
}

function curve(d, { colour, dash }) {
  return svg("path", { class: "series", d, stroke: colour, "stroke-dasharray": DASHES[dash] });
}

function line({ kind }, { x, y, colour, dash }, axes) {
  const known = (i) => y[i] != null;
  const moves = x.map((value, i) => {
    if (!known(i)) return "";
    const [px, py] = [axes.x(value), axes.y(y[i])];
    if (kind === "steps") return `${i ? `H${px}` : `M${px} ${axes.bottom}`}V${py}`;
    return `${known(i - 1) ? "L" : "M"}${px} ${py}`;
  });
  const dot = (i) => svg("circle", { cx: axes.x(x[i]), cy: axes.y(y[i]), r: 2, fill: colour });
  const lone = x.map((_, i) => known(i) && !known(i - 1) && !known(i + 1) && dot(i));
  return [curve(moves.join(""), { colour, dash }), lone];
}

function bars({ kind, series }, { x, y, colour }, axes, place) {
  const abreast = kind === "nested" ? 1 : series.length;
  const width = Math.min(44, (0.8 * axes.band) / abreast);
  const shift = ((place % abreast) - abreast / 2) * width;
  return x.map((category, i) => {
    if (y[i] === null) return null;
    const [left, top] = [axes.x(category) + shift, axes.y(y[i])];
    return svg("rect", { x: left, y: top, width, height: axes.bottom - top, fill: colour });
  });
}

function nearest(values, axes, pixel) {
  const away = (i) => Math.abs(axes.x(values[i]) - pixel);
  return values.reduce((best, _, i) => (away(i) < away(best) ? i : best), 0);
}

function valuesAt({ series }, axes, pixel) {
  if (!series[0].x.length) return "";
  const at = series[0].x[nearest(series[0].x, axes, pixel)];
  const values = series.map(
    ({ label, x, y }) => `${label} ${number(y[nearest(x, axes, axes.x(at))])}`,
  );
  return `At ${axes.categories ? at : number(at)}: ${values.join(" · ")}`;
}

// A chart's scales, and its ticks, grid and labels. Every axis includes zero.

const LETTER_PX = 6.2;

class Axes {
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
    this.right = Math.max(this.left + 1, width - 12);
    this.top = 20;
    this.bottom = height - 38;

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
