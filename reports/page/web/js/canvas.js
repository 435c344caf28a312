// Drawing on a Leaflet map with a canvas: colours, pixel positions, outlines and labels.

import { parallelM } from "aegis/geodesy";
import { offsets, rows } from "aegis/packed";

const style = getComputedStyle(document.documentElement);
const names =
  "used idle idle-edge lost vacant closed contour incumbent ink muted line land town water shore border paper";

export const colours = Object.fromEntries(
  names.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
);
const font = style.getPropertyValue("--font");

export function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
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

/** Converts places to pixels in a map's present view. */
export class Viewport {
  // The sites in view, which labels try not to cover. Only a run's `Scene` has any.
  visible = [];
  glyphRadius = 0;

  /** `basemap` holds the `towns` and the `sheets` of coasts, whose outlines are in `shapes`. */
  constructor(map, basemap, shapes) {
    Object.assign(this, { map, basemap, shapes });
    this.zoom = map.getZoom();
    this.scale = map.getZoomScale(this.zoom, 0);
    this.origin = map.getPixelOrigin().add(map.containerPointToLayerPoint([0, 0]));
    ({ x: this.width, y: this.height } = map.getSize());
  }

  point(lat, lon) {
    return this.map.project([lat, lon], this.zoom).subtract(this.origin);
  }

  /** A box of degrees as a path, `grown` by some pixels, and cut off just beyond the screen. */
  frame([west, south, east, north], grown = 0) {
    const cut = (value, size) => Math.min(size + 9, Math.max(-9, value));
    const [from, to] = [this.point(north, west), this.point(south, east)];
    const [left, right] = [from.x - grown, to.x + grown].map((x) => cut(x, this.width));
    const [top, bottom] = [from.y - grown, to.y + grown].map((y) => cut(y, this.height));
    return new Path2D(`M${left} ${top}H${right}V${bottom}H${left}z`);
  }

  pixelsPerM(lat) {
    return (256 * this.scale) / parallelM(lat);
  }

  shows(x, y, margin = 0) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }
}

/** A Leaflet layer that is one canvas the size of the map. A marker for each site would not scale. */
export const CanvasLayer = L.Layer.extend({
  initialize(paint, options) {
    L.setOptions(this, options);
    this.paint = paint;
  },

  onAdd() {
    this.canvas = L.DomUtil.create("canvas", "drawn-layer leaflet-zoom-animated", this.getPane());
    // Drawing thousands of small shapes is faster in memory than through the graphics card.
    this.context = this.canvas.getContext("2d", { willReadFrequently: true });
  },

  getEvents() {
    return { zoomanim: this.followZoom };
  },

  draw(scene) {
    if (!scene.width || !scene.height) return;
    const { canvas, context } = this;
    const ratio = window.devicePixelRatio;
    const [width, height] = [Math.round(scene.width * ratio), Math.round(scene.height * ratio)];
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      Object.assign(canvas.style, { width: `${scene.width}px`, height: `${scene.height}px` });
    }
    this.scene = scene;
    L.DomUtil.setPosition(canvas, scene.origin.subtract(scene.map.getPixelOrigin()));
    context.clearRect(0, 0, width, height);
    context.save();
    context.scale(ratio, ratio);
    this.paint(context, scene);
    context.restore();
  },

  // Stretch the old picture while Leaflet animates; a new one is drawn when it has finished.
  followZoom({ center, zoom }) {
    if (!this.scene) return;
    const { map, origin } = this.scene;
    const scale = map.getZoomScale(zoom, this.scene.zoom);
    const newOrigin = map.project(center, zoom).subtract(map.getSize().divideBy(2));
    const corner = origin.multiplyBy(scale).subtract(newOrigin);
    L.DomUtil.setTransform(this.canvas, map.containerPointToLayerPoint(corner), scale);
  },
});

// Polygons and lines from payload.py: coasts, lakes, borders and contours.

const STEPS_PER_DEGREE = 100000;
const MARGIN_PX = 30;

export class Shapes {
  #projected = new Map();

  constructor(map, { shape, line, point }) {
    this.map = map;
    this.lineStart = offsets(shape.lines);
    this.pointStart = offsets(line.points);
    // The points are stored as steps, so point i lies at their sum up to and including i.
    this.east = offsets(point.east).subarray(1);
    this.north = offsets(point.north).subarray(1);
  }

  /** A shape's lines in screen pixels, without those that are out of view. */
  onScreen(scene, shape) {
    const toScreen = ({ x, y }) =>
      L.point(x * scene.scale - scene.origin.x, y * scene.scale - scene.origin.y);
    const view = viewOf(scene);
    return this.#linesOf(shape)
      .filter(({ box }) => view.intersects(L.bounds(toScreen(box.min), toScreen(box.max))))
      .map(({ points }) => points.map(toScreen));
  }

  /** Add polygons to a path. They are cut near the view, as dashes far off it would be slow. */
  traceAreas(path, scene, shape) {
    for (const ring of this.onScreen(scene, shape)) {
      addLine(path, L.PolyUtil.clipPolygon(ring, viewOf(scene)));
      path.closePath();
    }
    return path;
  }

  traceLines(path, scene, shape) {
    for (const line of this.onScreen(scene, shape)) addLine(path, line);
    return path;
  }

  /** The latitudes and longitudes that a shape spans. */
  boundsOf(shape) {
    const corners = this.#linesOf(shape).flatMap(({ box }) => [box.min, box.max]);
    return L.latLngBounds(corners.map((corner) => this.map.unproject(corner, 0)));
  }

  #linesOf(shape) {
    if (!this.#projected.has(shape)) {
      const project = (i) =>
        this.map.project([this.north[i] / STEPS_PER_DEGREE, this.east[i] / STEPS_PER_DEGREE], 0);
      const lines = rows(this.lineStart, shape)
        .map((line) => rows(this.pointStart, line).map(project))
        .filter((points) => points.length)
        .map((points) => ({ points, box: L.bounds(points) }));
      this.#projected.set(shape, lines);
    }
    return this.#projected.get(shape);
  }
}

function viewOf({ width, height }) {
  return L.bounds([-MARGIN_PX, -MARGIN_PX], [width + MARGIN_PX, height + MARGIN_PX]);
}

function addLine(path, points) {
  points.forEach(({ x, y }, i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
}

// Labels. One that would touch an earlier one is left out.

const CELL_PX = 4;

export class Labels {
  constructor(context, scene) {
    const { width, height } = scene;
    // The zoom buttons, the scale bar and the credits.
    const taken = [
      L.bounds([0, 0], [46, 116]),
      L.bounds([0, height - 26], [150, height]),
      L.bounds([width - 380, height - 18], [width, height]),
    ];
    Object.assign(this, { context, scene, taken });
    Object.assign(context, { textBaseline: "middle", lineJoin: "round", lineWidth: 3 });
    context.strokeStyle = `${colours.land}e6`;

    this.columns = Math.ceil(width / CELL_PX) + 1;
    this.sitesInCell = new Int32Array(this.columns * (Math.ceil(height / CELL_PX) + 1));
    for (const site of scene.visible) {
      const x = scene.x[site];
      const y = scene.y[site];
      if (scene.shows(x, y)) this.sitesInCell[this.#cell(x, y)]++;
    }
  }

  keepClear(point, radius) {
    this.taken.push(padded({ min: point, max: point }, radius));
  }

  /**
   * Write at whichever free place covers the fewest sites, and return whether there was one.
   * A place is [x, y, the share of the text that lies left of x].
   */
  write(text, places, style) {
    const { size = 11, weight = 400, colour = colours.muted, gap = 1, mayCover = Infinity } = style;
    const { context, scene } = this;
    context.font = `${weight} ${size}px ${font}`;
    const { width } = context.measureText(text);
    const [best] = places
      .map(([x, y, share]) =>
        L.bounds([x - share * width, y - size / 2], [x + (1 - share) * width, y + size / 2]),
      )
      .filter(({ min, max }) => scene.shows(min.x, min.y) && scene.shows(max.x, max.y))
      .filter((box) => !this.taken.some((other) => other.overlaps(padded(box, gap))))
      .map((box) => ({ box, covered: this.#sitesUnder(padded(box, scene.glyphRadius / 2)) }))
      .sort((a, b) => a.covered - b.covered);
    if (!best || best.covered > mayCover) return false;
    this.taken.push(best.box);
    context.fillStyle = colour;
    context.strokeText(text, best.box.min.x, best.box.getCenter().y);
    context.fillText(text, best.box.min.x, best.box.getCenter().y);
    return true;
  }

  #sitesUnder({ min, max }) {
    let covered = 0;
    for (let y = min.y; y < max.y; y += CELL_PX) {
      for (let x = min.x; x < max.x; x += CELL_PX)
        covered += this.sitesInCell[this.#cell(x, y)] ?? 0;
    }
    return covered;
  }

  #cell(x, y) {
    return Math.floor(y / CELL_PX) * this.columns + Math.floor(x / CELL_PX);
  }
}

function padded({ min, max }, margin) {
  return L.bounds([min.x - margin, min.y - margin], [max.x + margin, max.y + margin]);
}
