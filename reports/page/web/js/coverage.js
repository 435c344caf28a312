// The coverage page: paints each layer's cells on the map, with a legend and the values at a place.

import { el, embedded } from "aegis/dom";
import { number } from "aegis/numerals";
import { unpack } from "aegis/packed";

const TILE_PX = 256;
const SITES_IN_LEGEND = 6;
const map = window[document.querySelector(".folium-map").id];
const { bounds, shape, packed, ids, layers } = embedded("coverage-data");
const [[west, south, east, north], [rows, columns]] = [bounds, shape];
const { cell, site } = await unpack(packed);

/** The grid's row at a latitude and its column at a longitude; NaN off the grid. */
const within = (share, count) => (share >= 0 && share < 1 ? Math.floor(share * count) : NaN);
const rowAt = (lat) => within((north - lat) / (north - south), rows);
const columnAt = (lon) => within((lon - west) / (east - west), columns);

/** A colour as the four bytes of an opaque pixel, read as one little-endian number. */
function pixel(colour) {
  if (!colour) return 0;
  const [red, green, blue] = colour.match(/\w\w/g).map((byte) => parseInt(byte, 16));
  return (255 << 24) | (blue << 16) | (green << 8) | red;
}

/** Return a function from a cell's index to its pixel in a layer. */
function painter({ name, classes, palette }) {
  if (palette) {
    const pixels = palette.map(pixel);
    return (at) => (cell.mbps[at] > 0 ? pixels[cell.site[at] % pixels.length] : 0);
  }
  const lows = classes.map(([low]) => Math.fround(low ?? -Infinity));
  const pixels = classes.map(([, colour]) => pixel(colour));
  return (at) => pixels[lows.findLastIndex((low) => cell[name][at] >= low)] ?? 0;
}

// The grid is even in latitude and the map is not, so each tile looks its cells up pixel by pixel.
const CellLayer = L.GridLayer.extend({
  createTile({ x, y, z }) {
    const canvas = el("canvas", { width: TILE_PX, height: TILE_PX });
    const image = new ImageData(TILE_PX, TILE_PX);
    const pixels = new Uint32Array(image.data.buffer);
    const diagonal = Array.from({ length: TILE_PX }, (_, i) =>
      map.unproject([x * TILE_PX + i + 0.5, y * TILE_PX + i + 0.5], z),
    );
    const across = diagonal.map(({ lng }) => columnAt(lng));
    diagonal.forEach(({ lat }, down) => {
      const first = rowAt(lat) * columns;
      across.forEach((column, right) => {
        if (first + column >= 0) pixels[down * TILE_PX + right] = this.options.paint(first + column);
      });
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  },
});

/** The classes of the layer `site`, in the form of any other's: the first few sites. */
function siteClasses(palette) {
  const classes = Object.entries(ids)
    .slice(0, SITES_IN_LEGEND)
    .map(([row, id]) => [row, palette[row % palette.length], el("bdi", {}, id)]);
  return [[null, null, "No link"], ...classes.reverse()];
}

function showLegend({ title, unit, meaning, palette, classes = siteClasses(palette) }) {
  const swatch = (colour) => el("i", { style: colour && `background: ${colour}` });
  const items = classes.map(([, colour, label]) => el("li", {}, swatch(colour), label));
  const heading = el("h2", {}, unit ? `${title}, ${unit}` : title);
  const note = el("p", { class: "meaning" }, meaning);
  document.getElementById("layer-legend").replaceChildren(heading, note, el("ul", {}, items.reverse()));
}

function showValues({ lat, lng }) {
  const at = rowAt(lat) * columns + columnAt(lng);
  const text = ({ name, unit }) => {
    const value = cell[name][at];
    if (!Number.isFinite(value)) return "–";
    return name === "site" ? el("bdi", {}, ids[value]) : `${number(value)} ${unit}`.trim();
  };
  const row = (label, value) => el("tr", {}, el("th", { scope: "row" }, label), el("td", {}, value));
  const place = row("Place", `${lat.toFixed(4)}, ${L.latLng(lat, lng).wrap().lng.toFixed(4)}`);
  const values = layers.map((layer) => row(layer.title, text(layer)));
  document.getElementById("values").replaceChildren(el("tbody", {}, place, values));
}

// Between the land and the names of the towns.
map.createPane("cells").style.zIndex = 300;
const choices = {};
for (const layer of layers) {
  const options = { paint: painter(layer), pane: "cells", opacity: 0.8, noWrap: true, maxZoom: 20 };
  const label = `${layer.title} <code class="muted">${layer.name}</code>`;
  choices[label] = new CellLayer(options).on("add", () => showLegend(layer));
}
const corners = [
  [south, west],
  [north, east],
];
L.rectangle(corners, { color: "#8d98a5", weight: 1, fill: false, interactive: false }).addTo(map);
const dot = { radius: 2, weight: 1, color: "#fff", fillColor: "#000", fillOpacity: 1, interactive: false };
const dots = Array.from(site.lat, (lat, i) => {
  const lon = site.lon[i];
  return L.circleMarker([lat, lon < west ? lon + 360 : lon], dot);
});
const overlays = { "Sites on the air": L.layerGroup(dots) };
if (dots.length <= 2000) overlays["Sites on the air"].addTo(map);
Object.values(choices)[0].addTo(map);
const control = L.control.layers(choices, overlays, { collapsed: false }).addTo(map);
document.getElementById("layer-choice").append(control.getContainer());

map.on("mousemove click", ({ latlng }) => showValues(latlng));
map.on("keyup", () => showValues(map.getCenter()));
showValues(map.getCenter());
