// One run's map and panel: keeps them in step with the view and with the reader's choices.

import { blockingSites } from "aegis/data/marks";
import { NONE } from "aegis/data/run";
import { statusOf } from "aegis/data/status";
import { refill } from "aegis/dom";
import { CanvasLayer } from "aegis/map/canvas_layer";
import { addControls } from "aegis/map/map_controls";
import { listenForPicks } from "aegis/map/picking";
import { Layout, Scene } from "aegis/map/scene";
import { paintCells } from "aegis/paint/density";
import { paintLabels } from "aegis/paint/labels";
import { paintLand } from "aegis/paint/land";
import { paintContours, paintIncumbents, paintRegions, widest } from "aegis/paint/radio";
import { paintService, paintTvPoints } from "aegis/paint/service";
import { paintEdges, paintSites } from "aegis/paint/sites";
import { overview } from "aegis/panel/overview";
import { siteDetails } from "aegis/panel/site_details";

export class Viewer {
  #layers;
  #drawRequested = false;

  constructor(root, run, store, { tiles, paddingPx, views, typical, peers }) {
    const container = root.querySelector(".folium-map");
    // folium keeps each map in a global named after its element.
    Object.assign(this, {
      run,
      peers,
      views,
      paddingPx,
      store,
      map: window[container.id],
      panel: root.querySelector(".panel"),
    });
    this.layout = new Layout(this.map, run);
    this.#layers = [
      run.geographic
        ? this.#layer(
            ["view", "channel", "tiles", "towns", "contours"],
            paintLand,
            paintCells,
            paintContours,
          )
        : this.#layer(["channel", "site", "edges"], paintEdges),
      this.#layer(
        ["view", "frame", "channel", "site", "regions", "vacant", "tv"],
        paintRegions,
        paintService,
        (context, scene, state) => paintSites(context, scene, state, typical),
        paintIncumbents,
        paintTvPoints,
      ),
      this.#layer(["view", "channel", "site", "tiles", "towns", "contours", "tv"], paintLabels),
    ];
    // Of the labels, only those of a chosen site's neighbours and of TV change with time.
    store.on(
      ["frame"],
      ({ site }) => (site !== null || run.tvStations.length) && this.#layers.at(-1)(),
    );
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
    this.#fitOnceShown(container);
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
    this.map.fitBounds(bounds, {
      padding: [this.paddingPx, this.paddingPx],
      maxZoom,
      animate: false,
    });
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
      const radiiM = run.radiiM(shown, widest(run, shown, channels)) ?? [];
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
    const draw = () => this.scene.width && this.scene.height && layer.draw(this.scene);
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

  // In a hidden notebook cell or tab the map had no size when folium fitted it to the sites.
  #fitOnceShown(container) {
    if (container.clientWidth && this.map.getSize().x) return;
    this.map.once("resize", () => this.show(this.home));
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
