// The menu that switches layers on and off. It offers only what these runs have.

import { el } from "aegis/dom";

export function mountLayerMenu(runs, tiles, store) {
  const menu = document.getElementById("layers");
  const any = (test) => runs.some(test);
  const layers = [
    ["tiles", "Online map", tiles !== null],
    ["towns", "Towns", any((run) => run.towns.length)],
    ["regions", "Interference regions", any((run) => run.radials)],
    ["contours", "Protected contours", any((run) => run.contours.length)],
    ["tv", "Interference to TV", any((run) => run.tvStations.length)],
    ["edges", "Conflicts", any((run) => run.edge)],
    ["vacant", "Sites with no lease or bid", true],
  ];
  for (const [key, label] of layers.filter(([, , offered]) => offered)) {
    const box = el("input", {
      type: "checkbox",
      onchange: () => store.set({ [key]: box.checked }),
    });
    store.on([key], (state) => (box.checked = state[key]));
    menu.lastElementChild.append(el("label", {}, box, label));
  }
  document.addEventListener("pointerdown", ({ target }) => (menu.open &&= menu.contains(target)));
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    menu.firstElementChild.focus();
  });
}
