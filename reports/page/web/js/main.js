// Starts the page: reads the runs, and wires the controls, maps and charts to one shared state.

import { mountCharts } from "aegis/charts";
import * as controls from "aegis/controls";
import { el, embedded } from "aegis/dom";
import { Run } from "aegis/run";
import { linkViews, Viewer } from "aegis/viewer";
import { mountLegend, viewsOf } from "aegis/views";

/** What the reader has chosen. Listeners are told of changes once per animation frame. */
class Store {
  #listeners = [];
  #changed;

  constructor(state) {
    this.state = state;
    this.#changed = new Set(Object.keys(state));
  }

  set(changes) {
    const wasQuiet = this.#changed.size === 0;
    for (const [key, value] of Object.entries(changes)) {
      if (this.state[key] !== value) this.#changed.add(key);
      this.state[key] = value;
    }
    if (wasQuiet && this.#changed.size) requestAnimationFrame(() => this.flush());
  }

  /** Call `listener` with the state at the start, and whenever one of `keys` has changed. */
  on(keys, listener) {
    this.#listeners.push({ keys, listener });
  }

  flush() {
    const changed = this.#changed;
    this.#changed = new Set();
    for (const { keys, listener } of this.#listeners) {
      if (keys.some((key) => changed.has(key))) listener(this.state);
    }
  }
}

try {
  const runs = await Promise.all(embedded("runs").map(Run.load));
  const { tiles, paddingPx } = embedded("options");
  const views = viewsOf(runs);
  const store = new Store({
    frame: Math.max(0, runs[0].frameCount - 1),
    view: views.density ? "density" : "leases",
    channel: null,
    site: null,
    nearby: [],
    tiles: false,
    towns: true,
    regions: true,
    contours: true,
    tv: true,
    vacant: true,
    edges: true,
  });
  const channels = [...new Set(runs.flatMap((run) => run.channels))].sort((a, b) => a - b);
  // Compared maps share one scale for their glyphs.
  const mean = (key) => runs.reduce((sum, run) => sum + run[key], 0) / runs.length;
  const typical = { allocated: mean("meanAllocated"), leasedShare: mean("leasedShare") };
  const shared = { tiles, paddingPx, views, typical, peers: runs };
  const roots = [...document.querySelectorAll(".viewer")];
  const viewers = roots.map((root, i) => new Viewer(root, runs[i], store, shared));
  linkViews(viewers.map((viewer) => viewer.map));
  controls.mountToolbar(runs[0], views, channels, store);
  controls.mountSearch(runs[0], (site) => viewers[0].visit(site));
  controls.mountLayerMenu(runs, tiles, store);
  mountLegend(runs, views, store);
  mountCharts(embedded("chart-data") ?? [], runs[0], store);
  controls.keepInAddress(runs[0], channels, store, viewers[0]);
  controls.followLinks(store, viewers[0]);
  store.flush();

  window.aegis = { store, viewers };
  document.body.dataset.ready = "true";
} catch (error) {
  const message = `The map could not be drawn (${error.message}). It needs a browser from 2023 or later.`;
  document.body.prepend(el("p", { class: "failure" }, message));
  throw error;
}
