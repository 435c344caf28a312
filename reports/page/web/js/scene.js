// Where things fall on the screen in the map's present view.

import { Shapes, Viewport } from "aegis/canvas";
import { destination } from "aegis/geodesy";

const MARGIN_PX = 20;
const CELL_PX = 22;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const FAN_STEP_M = 14;
const FAN_STEP_PX = 15;
// Up to this radius the projection's stretch across a circle is too small to see.
const FLAT_RADIUS_M = 15000;

/** What does not depend on the zoom: positions and shapes, and which sites share a spot. */
export class Layout {
  constructor(map, run) {
    this.points = run.ids.map((_, i) => map.project([run.site.y[i], run.site.x[i]], 0));
    this.shapes = new Shapes(map, run);
    this.rank = new Int32Array(run.siteCount);
    const spots = new Map();
    this.spot = run.ids.map((_, site) => {
      const key = `${run.site.x[site].toFixed(5)} ${run.site.y[site].toFixed(5)}`;
      if (!spots.has(key)) spots.set(key, []);
      this.rank[site] = spots.get(key).push(site) - 1;
      return spots.get(key);
    });
  }
}

/** A viewport with the sites of a run placed in it. */
export class Scene extends Viewport {
  constructor({ map, run, layout, views }) {
    super(map, run, layout.shapes);
    Object.assign(this, { run, layout, views });
    this.x = new Float64Array(run.siteCount);
    this.y = new Float64Array(run.siteCount);
    this.#placeSites();
  }

  // Sites on one spot are spread along a spiral, which widens as the reader zooms in.
  #placeSites() {
    const cells = new Set();
    for (let site = 0; site < this.run.siteCount; site++) {
      let { x, y } = this.spotOf(site);
      if (this.layout.spot[site].length > 1) {
        const rank = this.layout.rank[site];
        const step = Math.min(FAN_STEP_PX, FAN_STEP_M * this.pixelsPerM(this.run.site.y[site]));
        x += step * Math.sqrt(rank + 0.5) * Math.cos(rank * GOLDEN_ANGLE);
        y += step * Math.sqrt(rank + 0.5) * Math.sin(rank * GOLDEN_ANGLE);
      }
      this.x[site] = x;
      this.y[site] = y;
      if (this.shows(x, y, MARGIN_PX)) {
        this.visible.push(site);
        cells.add(Math.floor(x / CELL_PX) * 4096 + Math.floor(y / CELL_PX));
      }
    }
    this.crowding = this.visible.length / cells.size || 1;
    this.glyphRadius = this.radiusFor(1);
  }

  /** A radius for glyphs that `share` of the sites have: the more they crowd, the smaller. */
  radiusFor(share) {
    const roomy = this.visible.length < 150 ? 8.5 : 6;
    return Math.max(1.75, Math.round((4 * roomy) / Math.max(1, share * this.crowding) ** 0.45) / 4);
  }

  /** Where a site really is, before any fanning out. */
  spotOf(site) {
    const { x, y } = this.layout.points[site];
    return { x: x * this.scale - this.origin.x, y: y * this.scale - this.origin.y };
  }

  /** The visible sites within `radius` pixels of a point, the nearest first. */
  sitesNear({ x, y }, radius) {
    const away = (site) => Math.hypot(this.x[site] - x, this.y[site] - y);
    return this.visible.filter((site) => away(site) <= radius).sort((a, b) => away(a) - away(b));
  }

  /** Add a circle (one radius) or radials to a path. Returns false if they are out of view. */
  trace(path, lat, lon, radiiM) {
    const { x, y } = this.point(lat, lon);
    const farthestM = Math.max(...radiiM);
    const radius = farthestM * this.pixelsPerM(lat);
    if (!this.shows(x, y, 1.5 * radius)) return false;
    if (radiiM.length === 1 && farthestM < FLAT_RADIUS_M) {
      path.moveTo(x + radius, y);
      path.arc(x, y, radius, 0, 2 * Math.PI);
    } else {
      const corners = radiiM.length > 1 ? radiiM.length : 180;
      for (let i = 0; i < corners; i++) {
        const bearing = (2 * Math.PI * i) / corners;
        const corner = this.point(...destination(lat, lon, radiiM[i % radiiM.length], bearing));
        path[i ? "lineTo" : "moveTo"](corner.x, corner.y);
      }
      path.closePath();
    }
    return true;
  }
}
