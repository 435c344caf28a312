// One run's map and panel: keeps them in step with the view and with the reader's choices.

import { addScaleAndCredits, asMarkup, paintLand } from "aegis/basemap";
import { CanvasLayer } from "aegis/canvas";
import { bdi, el, refill, svg } from "aegis/dom";
import { count, mbps, number } from "aegis/numerals";
import * as overlays from "aegis/overlays";
import { overview } from "aegis/panel";
import { blockingSites, NONE, statusOf } from "aegis/run";
import { Layout, Scene } from "aegis/scene";
import { siteDetails } from "aegis/site_panel";
import { cellAt, paintCells, paintEdges, paintSites, showsSites } from "aegis/sites";

export class Viewer {
  #layers;
  #drawRequested = false;

  constructor(root, run, store, { tiles, paddingPx, views, typical, peers }) {
    const container = root.querySelector(".folium-map");
    Object.assign(this, { run, peers, views, paddingPx, store });
    this.map = window[container.id]; // folium keeps each map in a global named after its element
    this.panel = root.querySelector(".panel");
    this.layout = new Layout(this.map, run);
    const backgroundKeys = ["view", "channel", "tiles", "towns", "contours"];
    this.#layers = [
      run.geographic
        ? this.#layer(backgroundKeys, paintLand, paintCells, overlays.paintContours)
        : this.#layer(["channel", "site", "edges"], paintEdges),
      this.#layer(
        ["view", "frame", "channel", "site", "regions", "vacant", "tv"],
        overlays.paintRegions,
        overlays.paintService,
        (context, scene, state) => paintSites(context, scene, state, typical),
        overlays.paintIncumbents,
        overlays.paintTvPoints,
      ),
      this.#layer([...backgroundKeys, "site", "tv"], overlays.paintLabels),
    ];
    // Of the labels, only those of a chosen site's neighbours and of TV change with time.
    store.on(["frame"], ({ site }) => {
      if (site !== null || run.tvStations.length) this.#layers.at(-1)();
    });
    addControls(this, tiles);
    listenForPicks(this);

    store.on(["view", "frame", "channel", "site", "nearby"], (state) => {
      refill(this.panel, state.site === null ? overview(this, state) : siteDetails(this, state));
    });
    store.on(["site"], ({ site, frame }) => {
      this.panel.scrollTop = 0;
      root.querySelector(".announcer").textContent =
        site === null ? "" : `${run.label(site)}. ${statusOf(run, frame, site).text}`;
    });
    this.map.on("move resize", () => this.#requestDraw());
    new ResizeObserver(() => this.map.invalidateSize()).observe(container);
    // In a hidden notebook cell or tab the map had no size when folium fitted it to the sites.
    const isShown = container.clientWidth && this.map.getSize().x;
    if (!isShown) this.map.once("resize", () => this.show(this.home));
  }

  get scene() {
    return (this.cachedScene ??= new Scene(this));
  }

  /** What the map shows when it opens. */
  get home() {
    const [left, bottom, right, top] = this.run.view;
    return L.latLngBounds([bottom, left], [top, right]);
  }

  show(bounds, maxZoom) {
    const padding = [this.paddingPx, this.paddingPx];
    this.map.fitBounds(bounds, { padding, maxZoom, animate: false });
  }

  /** Choose a site, or none. `nearby` are those that the same click may have meant. */
  select(site, nearby = []) {
    const others = site === null ? [] : this.layout.spot[site];
    this.store.set({ site, nearby: [...new Set([...others, ...nearby])] });
  }

  /** Choose a site, and zoom to it with its region and its blockers. */
  visit(site) {
    const { run, map } = this;
    const bounds = L.latLngBounds([]);
    for (const shown of [site, ...blockingSites(run, this.store.state.frame, site)]) {
      const place = L.latLng(run.site.y[shown], run.site.x[shown]);
      const lease = run.stateAt(this.store.state.frame).leases[shown];
      const channels = lease === NONE ? run.openChannels(shown) : run.used(lease);
      const radiiM = run.radiiM(shown, overlays.widest(run, shown, channels)) ?? [];
      bounds.extend(run.geographic ? place.toBounds(2 * Math.max(150, ...radiiM)) : place);
    }
    if (run.service) for (const client of run.clients(site)) bounds.extend(client);
    // In a drawing of the graph, about a dozen sites make a close-up.
    const maxZoom = run.geographic
      ? 18
      : map.getBoundsZoom(this.home) + Math.log2(1 + run.siteCount / 12) / 2;
    this.show(bounds, maxZoom);
    this.select(site, this.store.state.site === site ? this.store.state.nearby : []);
  }

  #layer(keys, ...painters) {
    const layer = new CanvasLayer((context, scene) => {
      for (const paint of painters) paint(context, scene, this.store.state);
    }).addTo(this.map);
    const draw = () => layer.draw(this.scene);
    this.store.on(keys, draw);
    return draw;
  }

  #requestDraw() {
    this.cachedScene = null;
    if (this.#drawRequested) return;
    this.#drawRequested = true;
    requestAnimationFrame(() => {
      this.#drawRequested = false;
      for (const draw of this.#layers) draw();
    });
  }
}

/** Make every map follow whichever of them the reader moves. */
export function linkViews(maps) {
  let following = false;
  for (const leader of maps) {
    leader.on("move", () => {
      if (following) return;
      following = true;
      for (const map of maps.filter((other) => other !== leader)) {
        map.setView(leader.getCenter(), leader.getZoom(), { animate: false, reset: true });
      }
      following = false;
    });
  }
}

// Choosing a site on the map, with the mouse, a finger or the keyboard.

const REACH_PX = matchMedia("(pointer: coarse)").matches ? 18 : 9;
const MAX_NEARBY = 50;

function listenForPicks(viewer) {
  const { map, run, store } = viewer;
  const container = map.getContainer();
  const tooltip = L.tooltip({ direction: "auto", offset: [10, 0], opacity: 1 });
  const sitesAt = (point) =>
    showsSites(viewer.scene, store.state)
      ? viewer.scene.sitesNear(point, Math.max(REACH_PX, 1.5 * viewer.scene.glyphRadius))
      : [];
  const placeOf = (site) =>
    map.containerPointToLatLng([viewer.scene.x[site], viewer.scene.y[site]]);

  function describeCell(latlng) {
    const { ofCell, unit } = viewer.views[store.state.view];
    const i = ofCell ? cellAt(run, latlng) : -1;
    if (i < 0) return tooltip.remove();
    const title = `${count(run.cell.sites[i], "site")} in ${number(run.cell.km2[i])} km²`;
    const value = `${unit}: ${number(ofCell(run.cell, i))}`;
    const content = el("div", {}, el("strong", {}, title), el("p", {}, value));
    tooltip.setContent(content).setLatLng(latlng).addTo(map);
  }

  map.on("click", ({ containerPoint }) => {
    const sites = sitesAt(containerPoint);
    viewer.select(sites[0] ?? null, sites.slice(0, MAX_NEARBY));
  });

  map.on("mousemove", ({ containerPoint, latlng }) => {
    const [site] = sitesAt(containerPoint);
    container.classList.toggle("over-site", site !== undefined);
    if (site === undefined) return describeCell(latlng);
    const service = run.serviceAt(store.state.frame, site);
    const { text } = statusOf(run, store.state.frame, site);
    const content = el(
      "div",
      {},
      el("strong", {}, bdi(run.label(site))),
      run.operator(site) && el("p", {}, bdi(run.operator(site))),
      el("p", {}, text),
      service && el("p", {}, mbps(service.mbps)),
    );
    tooltip.setContent(content).setLatLng(placeOf(site)).addTo(map);
  });
  map.on("mouseout movestart", () => tooltip.remove());
  store.on(["frame", "site"], () => tooltip.remove());

  function step(by) {
    const { visible } = viewer.scene;
    const at = visible.indexOf(store.state.site);
    return visible.at(at < 0 ? Math.min(0, by) : (at + by) % visible.length);
  }

  const keys = {
    enter: () => viewer.scene.sitesNear(map.getSize().divideBy(2), Infinity)[0],
    n: () => step(1),
    p: () => step(-1),
  };
  container.addEventListener("keydown", (event) => {
    if (event.target !== container || event.ctrlKey || event.metaKey || event.altKey) return;
    const site = keys[event.key.toLowerCase()]?.();
    if (site !== undefined) viewer.select(site);
  });
  container.parentElement.addEventListener("keydown", (event) => {
    if (event.key === "Escape") viewer.select(null);
  });
}

// The controls on the map's edges, and the online tiles.

const FROM_A_FILE =
  "OpenStreetMap refuses tiles to a page that is opened as a file, because such a page sends no " +
  "Referer. For the online map, open the report with: aegis view RUN_FOLDER";
const NOT_LOADED = "The online map could not be loaded. Everything else works without it.";

function addControls(viewer, tiles) {
  const { map, run, store } = viewer;
  addScaleAndCredits(map, run.geographic ? run : null);
  const showAll = () => {
    const places = run.ids.map((_, site) => [run.site.y[site], run.site.x[site]]);
    viewer.show(L.latLngBounds(places).extend(viewer.home));
  };
  const corners = svg("path", { d: "M1 6V1h5M10 1h5v5M15 10v5h-5M6 15H1v-5" });
  const button = el(
    "button",
    { type: "button", title: "Show every site", "aria-label": "Show every site", onclick: showAll },
    svg("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, corners),
  );
  control("topleft", el("div", { class: "leaflet-bar" }, button)).addTo(map);
  if (tiles) addTiles(map, store, tiles);
}

// The layer joins the map only when asked for, so opening the page tells no server about it.
function addTiles(map, store, { url, attribution }) {
  const layer = L.tileLayer(url, {
    attribution: asMarkup(attribution),
    maxNativeZoom: 19,
    maxZoom: 20,
    referrerPolicy: "strict-origin-when-cross-origin",
  });
  const note = el("div", { class: "map-note", role: "status" });
  const noteControl = control("topright", note);
  const isServed = /^https?:$/.test(location.protocol);
  let loaded = 0;

  function say(text) {
    note.textContent = text;
    noteControl.addTo(map);
  }

  function giveUp() {
    say(isServed ? NOT_LOADED : `${NOT_LOADED} ${FROM_A_FILE}`);
    store.set({ tiles: false });
  }

  layer.on("tileload", () => loaded++);
  layer.on("load", () => loaded || giveUp());
  note.addEventListener("click", () => getSelection().isCollapsed && noteControl.remove());
  store.on(["tiles"], (state) => {
    if (!state.tiles) return layer.remove();
    noteControl.remove();
    // Its refusal may itself be a picture, which would count as a tile that loaded.
    if (!isServed && url.includes("openstreetmap.org")) say(FROM_A_FILE);
    loaded = 0;
    try {
      layer.addTo(map);
    } catch {
      giveUp(); // Leaflet throws on a {field} in the URL that it has no value for.
    }
  });
}

function control(position, element) {
  L.DomEvent.disableClickPropagation(element);
  return Object.assign(L.control({ position }), { onAdd: () => element });
}
