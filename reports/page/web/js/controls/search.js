// The box that finds a site by its id or name.

import { el } from "aegis/dom";

const MAX_MATCHES = 8;

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

export function mountSearch(run, visit) {
  const box = document.getElementById("search");
  const list = document.getElementById("matches");
  let index = null;
  let matches = [];
  let active = 0;

  function find(query) {
    index ??= run.ids.map((id, site) => ({ site, texts: [folded(id), folded(run.label(site))] }));
    const wanted = folded(query);
    const sameId = run.ids.includes(query) ? [run.ids.indexOf(query)] : [];
    const where = (test) => index.filter(({ texts }) => texts.some(test)).map(({ site }) => site);
    const found = [
      ...sameId,
      ...where((text) => text === wanted),
      ...where((text) => text.includes(wanted)),
    ];
    return wanted ? [...new Set(found)].slice(0, MAX_MATCHES) : [];
  }

  function show(open) {
    const options = matches.map((site, i) =>
      el(
        "li",
        {
          id: `match-${i}`,
          role: "option",
          "aria-selected": String(i === active),
          onmousedown: () => choose(site),
        },
        el("bdi", {}, run.label(site)),
        run.names[site] !== "" &&
          el("span", { class: "muted" }, " · ", el("bdi", {}, run.ids[site])),
      ),
    );
    list.replaceChildren(
      ...(options.length ? options : [el("li", { class: "muted" }, "No site on the map matches.")]),
    );
    list.hidden = !open;
    box.setAttribute("aria-expanded", open);
    box.setAttribute("aria-activedescendant", open && options.length ? `match-${active}` : "");
  }

  function choose(site) {
    show(false);
    visit(site);
  }

  box.addEventListener("input", () => {
    [matches, active] = [find(box.value), 0];
    show(box.value.trim() !== "");
  });
  box.addEventListener("blur", () => show(false));
  box.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!matches.length) return;
    if (event.key === "Enter") choose(matches[active]);
    if (move) {
      event.preventDefault();
      active = (active + move + matches.length) % matches.length;
      show(true);
    }
  });
}
