// Choosing a site on the map, with the mouse, a finger or the keyboard.

import { statusOf } from "aegis/data/status";
import { el } from "aegis/dom";
import { count, mbps, number } from "aegis/numerals";
import { cellAt, showsSites } from "aegis/paint/density";

const REACH_PX = matchMedia("(pointer: coarse)").matches ? 18 : 9;
const MAX_NEARBY = 50;

export function listenForPicks(viewer) {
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
      el("strong", {}, el("bdi", {}, run.label(site))),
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
