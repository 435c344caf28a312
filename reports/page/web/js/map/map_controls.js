// What sits on the map's edges: the scale bar, the button that shows every site, credits, tiles.

import { el, svg } from "aegis/dom";

const TOWNS_CREDIT = 'Towns © <a href="https://www.geonames.org/">GeoNames</a>, CC BY 4.0';
const FROM_A_FILE =
  "OpenStreetMap refuses tiles to a page that is opened as a file, because such a page sends no " +
  "Referer. For the online map, open the report with: aegis view RUN_FOLDER";
const NOT_LOADED = "The online map could not be loaded. Everything else works without it.";

export function addControls(viewer, tiles) {
  const { map, run, store } = viewer;
  map.attributionControl.setPrefix('<a href="https://leafletjs.com/">Leaflet</a>');
  if (run.geographic) {
    L.control.scale({ imperial: false, maxWidth: 140 }).addTo(map);
    map.attributionControl.addAttribution(TOWNS_CREDIT);
    if (run.sheets.length) map.attributionControl.addAttribution(asMarkup(run.sheets[0].credit));
  }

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

function asMarkup(text) {
  return el("span", {}, text).innerHTML;
}

function control(position, element) {
  L.DomEvent.disableClickPropagation(element);
  return Object.assign(L.control({ position }), { onAdd: () => element });
}
