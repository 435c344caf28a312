// Draws a calibration's residuals on its map, for all sites or for one.

import { el, embedded } from "aegis/dom";
import { number } from "aegis/numerals";

// By the upper end of each class, in dB. Red is where the signal is weaker than predicted.
const CLASSES = [
  [-12, "#b2182b", "under −12 dB (signal weaker)"],
  [-4, "#ef8a62", "−12 to −4"],
  [4, "#c4c4c4", "−4 to +4"],
  [12, "#67a9cf", "+4 to +12"],
  [Infinity, "#2166ac", "over +12 dB (signal stronger)"],
];

const { sites, spots } = embedded("residuals");
const map = window[document.querySelector(".folium-map").id];
const layer = L.featureGroup().addTo(map);
const choice = document.getElementById("site");

function draw() {
  const isShown = (site) => choice.value === "" || Number(choice.value) === site;
  const radius = spots.length > 3000 ? 3 : 5;
  layer.clearLayers();
  for (const [lat, lon, error, site, censored] of spots.filter((spot) => isShown(spot[3]))) {
    const color = CLASSES.find(([top]) => error < top)[1];
    const text = `${sites[site][0]}: ${number(error)} dB${censored ? ", expected" : ""}`;
    L.circleMarker([lat, lon], { radius, color, stroke: censored, weight: 1.2, fillOpacity: censored ? 0 : 0.9 })
      .bindTooltip(() => el("span", {}, text))
      .addTo(layer);
  }
  for (const [name, lat, lon] of sites.filter((_, site) => isShown(site))) {
    L.circleMarker([lat, lon], { radius: 7, color: "#fff", fillColor: "#000", fillOpacity: 1 })
      .bindTooltip(el("span", {}, name), { permanent: choice.value !== "" || sites.length <= 12 })
      .addTo(layer);
  }
}

for (const [, colour, label] of CLASSES) {
  document.getElementById("classes").append(el("li", { style: `border-color: ${colour}` }, label));
}
sites.forEach(([name], site) => choice.append(el("option", { value: site }, name)));
choice.addEventListener("change", () => {
  draw();
  map.fitBounds(layer.getBounds(), { padding: [28, 28] });
});
draw();
