// Starts the page: reads the runs, and wires the controls, maps and charts to one shared state.

import { mountCharts } from "aegis/chart";
import { el, embedded } from "aegis/dom";
import { mountLayerMenu } from "aegis/layer_menu";
import { mountLegend } from "aegis/legend";
import { keepInAddress } from "aegis/permalink";
import { Run } from "aegis/run";
import { mountSearch } from "aegis/search";
import { Store } from "aegis/store";
import { mountToolbar } from "aegis/toolbar";
import { linkViews, Viewer } from "aegis/viewer";

try {
  const runs = await Promise.all(embedded("runs").map(Run.load));
  const tiles = embedded("tiles");
  const store = new Store({
    frame: Math.max(0, runs[0].frameCount - 1),
    channel: null,
    site: null,
    nearby: [],
    tiles: false,
    towns: true,
    regions: true,
    contours: true,
    vacant: true,
    edges: true,
  });
  const channels = [...new Set(runs.flatMap((run) => run.channels))].sort((a, b) => a - b);
  // Compared maps share one scale for their glyphs.
  const mean = (key) => runs.reduce((sum, run) => sum + run[key], 0) / runs.length;
  const typical = { allocated: mean("meanAllocated"), leasedShare: mean("leasedShare") };
  const viewers = [...document.querySelectorAll(".viewer")].map(
    (root, i) => new Viewer(root, runs[i], store, { tiles, typical, peers: runs }),
  );
  linkViews(viewers.map((viewer) => viewer.map));
  mountToolbar(runs[0], channels, store);
  mountSearch(runs[0], (site) => viewers[0].visit(site));
  mountLayerMenu(runs, tiles, store);
  mountLegend(runs, store);
  mountCharts(embedded("chart-data") ?? [], runs[0], store);
  keepInAddress(runs[0], channels, store, viewers[0]);
  store.flush();

  window.aegis = { store, viewers };
  document.body.dataset.ready = "true";
} catch (error) {
  const message = `The map could not be drawn (${error.message}). It needs a browser from 2023 or later.`;
  document.body.prepend(el("p", { class: "failure" }, message));
  throw error;
}
