// Small pieces that the panel's views share.

import { el } from "aegis/dom";

/** Channel numbers, each with the class that `classOf` gives its position. */
export function chips(run, positions, classOf = () => "") {
  if (!positions.length) return "none";
  return positions.map((k, i) => [
    i > 0 && " ",
    el("span", { class: `chip ${classOf(k)}` }, run.channels[k]),
  ]);
}

/** A list of [term, description] pairs; false entries are left out. */
export function terms(className, pairs) {
  const items = pairs
    .filter(Boolean)
    .map(([term, ...description]) => [
      el("dt", {}, term),
      el("dd", { "data-field": term }, description),
    ]);
  return el(
    "dl",
    { class: className },
    className === "tiles" ? items.map((i) => el("div", {}, i)) : items,
  );
}

export function heading(title, note) {
  return el("h4", {}, title, note && el("span", { class: "muted" }, ` · ${note}`));
}

export function hint(...text) {
  return el("p", { class: "hint" }, text);
}

export function siteLink(viewer, site) {
  const attributes = { type: "button", class: "link", "data-key": `site-${site}` };
  const onclick = () => viewer.select(site);
  return el("button", { ...attributes, onclick }, el("bdi", {}, viewer.run.label(site)));
}

export function closeButton(label, onclick) {
  const attributes = { type: "button", class: "close", "data-key": "close", "aria-label": label };
  return el("button", { ...attributes, title: label, onclick }, "×");
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
