// Polygons and lines from payload/backdrop.py: coasts, lakes, borders and contours.

import { offsets, rows } from "aegis/data/run";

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
