// Starts the page: reads the runs, and wires the controls, maps and charts to one shared state.

import { mountCharts } from "aegis/charts/chart";
import { mountLayerMenu } from "aegis/controls/layer_menu";
import { mountLegend } from "aegis/controls/legend";
import { followLinks } from "aegis/controls/links";
import { keepInAddress } from "aegis/controls/permalink";
import { mountSearch } from "aegis/controls/search";
import { mountToolbar } from "aegis/controls/toolbar";
import { Run } from "aegis/data/run";
import { viewsOf } from "aegis/data/views";
import { el, embedded } from "aegis/dom";
import { linkViews, Viewer } from "aegis/map/viewer";
import { Store } from "aegis/store";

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
  const viewers = [...document.querySelectorAll(".viewer")].map(
    (root, i) =>
      new Viewer(root, runs[i], store, { tiles, paddingPx, views, typical, peers: runs }),
  );
  linkViews(viewers.map((viewer) => viewer.map));
  mountToolbar(runs[0], views, channels, store);
  mountSearch(runs[0], (site) => viewers[0].visit(site));
  mountLayerMenu(runs, tiles, store);
  mountLegend(runs, views, store);
  mountCharts(embedded("chart-data") ?? [], runs[0], store);
  keepInAddress(runs[0], channels, store, viewers[0]);
  followLinks(store, viewers[0]);
  store.flush();

  window.aegis = { store, viewers };
  document.body.dataset.ready = "true";
} catch (error) {
  const message = `The map could not be drawn (${error.message}). It needs a browser from 2023 or later.`;
  document.body.prepend(el("p", { class: "failure" }, message));
  throw error;
}
