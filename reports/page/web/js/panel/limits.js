// Why each channel is closed at a site, or why its power is no higher.

import { el } from "aegis/dom";
import { dbm, number } from "aegis/numerals";
import { groupBy, heading } from "aegis/panel/parts";

const km = (value) => `${number(Math.abs(value))} km`;

export function powerLimits({ run, store }, site) {
  if (!run.limit) return null;
  const channels = run.channels.map((channel, k) => ({
    channel,
    power: run.isOpen(site, k) ? dbm(run.powerDbm(site, k)) : "closed",
    ...explained(run.limitOn(site, k)),
  }));
  const rows = [...groupBy(channels, (c) => `${c.power} ${c.by} ${c.detail}`).values()].map(
    (alike) => {
      const [{ power, by, detail }] = alike;
      const chips = alike.map(({ channel }) => [chip(store, channel), " "]);
      return el(
        "tr",
        {},
        el("td", {}, chips),
        el("td", { class: power === "closed" ? "muted" : "open" }, power),
        el("td", {}, el("bdi", {}, by), el("span", { class: "muted" }, detail)),
      );
    },
  );
  return [
    heading("What limits each channel", "choose one to see it on the map"),
    el("table", { class: "rows limits", "data-field": "Limits" }, rows),
  ];
}

function explained({ kind, by, channel, distanceKm, requiredKm, forDbm }) {
  if (Number.isNaN(distanceKm)) return { by, detail: "" };
  const on = kind === "co-channel" || !channel ? "" : ` on ${channel}`;
  const where =
    kind === "land-mobile"
      ? "from its centre"
      : distanceKm < 0
        ? "inside its contour"
        : "outside its contour";
  const needs = Number.isNaN(forDbm) ? "the rules ask for" : `${dbm(forDbm)} needs`;
  const side = where.startsWith("inside") ? " outside" : "";
  const required = Number.isNaN(requiredKm) ? "" : `; ${needs} ${km(requiredKm)}${side}`;
  return { by, detail: `${on}: ${km(distanceKm)} ${where}${required}` };
}

function chip(store, channel) {
  const attributes = { type: "button", class: "chip", "data-key": `limit-${channel}` };
  return el("button", { ...attributes, onclick: () => store.set({ channel }) }, channel);
}
