// The panel while no site is chosen: the period at a glance, or the chosen channel in it.

import { bdi, el, muted, span } from "aegis/dom";
import { decibels, distance, number, percent } from "aegis/numerals";
import { contoursOf, originOf } from "aegis/overlays";
import { classify, NONE } from "aegis/run";
import { discSwatch } from "aegis/views";

const MAX_LISTED = 20;
const MAX_TV_ROWS = 5;

export function overview(viewer, { view, frame, channel }) {
  if (!viewer.run.frameCount) return [el("h3", {}, "No auction was held")];
  if (channel !== null) return oneChannel(viewer, frame, channel);
  return [viewer.views[view].ofCell && aboutCells(viewer.run), allChannels(viewer, frame, view)];
}

function aboutCells({ cell }) {
  const sites = cell.sites.reduce((sum, own) => sum + own, 0);
  const side = distance(1000 * Math.sqrt(cell.km2[cell.km2.length >> 1]));
  const text =
    `The colours count all ${number(sites)} sites over the whole run, in cells ${side} wide. ` +
    "Zoom in to see a sample of the sites in each period.";
  return el("p", { class: "status lead" }, text);
}

function when(run, frame) {
  return `${run.auction ? "after auction" : "in period"} ${number(run.frame.period[frame])}`;
}

function allChannels(viewer, frame, view) {
  const { run } = viewer;
  const at = (column) => run.frame[column][frame];
  const title = when(run, frame).replace(/^./, (letter) => letter.toUpperCase());
  const outOf = (part, all) => `${number(at(part))} of ${number(at(all))}`;
  // Runs from the first release hold only the sums over each auction's new leases.
  const money = Number.isNaN(at("welfarePerHour"))
    ? { welfare: "New leases’ value", revenue: "Their payments" }
    : { welfarePerHour: "Welfare per hour", revenuePerHour: "Revenue per hour" };
  return [
    el("h3", {}, title),
    terms("tiles", [
      ...Object.entries(money).map(([column, label]) => [label, number(at(column))]),
      run.service && ["Total Mbit/s", number(at("mbps"))],
      [run.auction ? "Buyers who won" : "Got channels", outOf("winners", "buyers")],
      ["Channels used", outOf("used", "allocated")],
      !run.service && ["Left idle", percent(at("allocated") - at("used"), at("allocated"))],
      ["Active leases", number(at("leases"))],
    ]),
    view === "operators" ? operatorList(viewer, frame) : channelBars(viewer, frame),
    tvInterference(viewer, frame, null),
    incumbentList(run, run.incumbents(frame)),
    hint(
      "Choose a channel to see its regions and contours, or a site to see what it got, and why.",
    ),
  ];
}

function holdersByChannel(run, frame) {
  const held = new Int32Array(run.channels.length);
  const used = new Int32Array(run.channels.length);
  for (const lease of run.stateAt(frame).leases) {
    if (lease === NONE) continue;
    for (const k of run.allocated(lease)) held[k]++;
    for (const k of run.used(lease)) used[k]++;
  }
  return { held, used };
}

function channelBars({ run, peers, store }, frame) {
  const { held, used } = holdersByChannel(run, frame);
  if (!held.some(Boolean)) return hint("Nobody holds a channel.");
  const heldIn = (peer) => (peer === run ? held : holdersByChannel(peer, frame).held);
  const most = Math.max(...peers.flatMap((peer) => [...heldIn(peer)]));
  const part = (kind, sites) =>
    el("span", { class: kind, style: `width: ${(100 * sites) / most}%` });
  const bars = run.channels.map((channel, k) => {
    if (!held[k]) return null;
    const label = `Channel ${channel}: ${used[k]} of ${held[k]} holders use it`;
    const onclick = () => store.set({ channel });
    return el(
      "button",
      { type: "button", "data-key": `channel-${channel}`, "aria-label": label, onclick },
      el("strong", {}, channel),
      span("bar", part("used", used[k]), part("idle", held[k] - used[k])),
      muted(`${number(used[k])} of ${number(held[k])}`),
    );
  });
  const note = `holders who use it${run.thinned ? ", of those drawn" : ""}`;
  return [heading("By channel", note), el("div", { class: "channel-bars" }, bars)];
}

function operatorList({ run, views }, frame) {
  const { names, colourOf } = views.operators;
  const held = new Map([...names, null].map((name) => [name, 0]));
  run.stateAt(frame).leases.forEach((lease, site) => {
    const name = held.has(run.operator(site)) ? run.operator(site) : null;
    if (lease !== NONE) held.set(name, held.get(name) + run.allocated(lease).length);
  });
  const all = [...held.values()].reduce((sum, channels) => sum + channels);
  const rows = [...held]
    .filter(([, channels]) => channels)
    .map(([name, channels]) => [
      discSwatch(colourOf(name)),
      bdi(name ?? "Others"),
      number(channels),
      percent(channels, all),
    ]);
  return listing("By operator", `channels held${run.thinned ? ", of those drawn" : ""}`, rows);
}

function oneChannel(viewer, frame, channel) {
  const { run, store } = viewer;
  const k = run.positionOf(channel);
  const sites = classify(run, frame, k);
  const { own, adjacent } = contoursOf(run, channel);
  const incumbents = run.incumbents(frame).filter(({ channels }) => channels.includes(k));
  const row = (contour) => contourRow(viewer, contour);
  const showAll = () => store.set({ channel: null });
  return [
    panelHead(`Channel ${channel} ${when(run, frame)}`, "Show all channels", showAll),
    terms("tiles", [
      ["Hold it", number(sites.used.length + sites.idle.length)],
      ["Use it", number(sites.used.length)],
      ["Leave it idle", number(sites.idle.length)],
      ["Wanted it, lost", number(sites.lost.length)],
      ["Open, not held", number(sites.vacant.length)],
      ["Closed", number(sites.closed.length)],
    ]),
    run.thinned && hint("These count the sites that are drawn."),
    listing("Closed by", "contour, mean radius", own.map(row)),
    tvInterference(viewer, frame, channel),
    incumbentList(run, incumbents),
    siteList(viewer, "Used by", sites.used),
    siteList(viewer, "Held idle by", sites.idle),
    listing("On the next channels", "these limit or close it", adjacent.map(row)),
  ];
}

function contourRow(viewer, contour) {
  const { run, layout } = viewer;
  const { name, kind, channel, radiusKm } = contour;
  const service =
    kind !== "tv" ? kind.replace("-", " ") : run.syntheticStations ? "synthetic TV" : "TV";
  const onclick = () => viewer.show(layout.shapes.boundsOf(contour.outline).extend(viewer.home));
  const link = linkButton(`contour-${contour.outline}`, name, onclick, "Show the whole contour");
  return [link, `${service} on ${channel}`, `${originOf(contour)}, ${distance(1000 * radiusKm)}`];
}

function incumbentList(run, incumbents) {
  const row = (i) => [`Incumbent ${i.number}`, chips(run, i.channels), distance(i.radiusM)];
  return listing("Active incumbents", "channels, radius", incumbents.map(row));
}

function listing(title, note, rows) {
  if (!rows.length) return null;
  return [table(title, note, rows.slice(0, MAX_LISTED)), more(rows)];
}

function siteList(viewer, title, sites) {
  if (!sites.length) return null;
  const links = sites
    .slice(0, MAX_LISTED)
    .map((site, i) => [i > 0 && ", ", siteLink(viewer, site)]);
  return [heading(title), el("p", { "data-field": title }, links, more(sites))];
}

function more(items) {
  const left = items.length - MAX_LISTED;
  return left > 0 && muted(` and ${number(left)} more`);
}

function tvInterference({ run, store, map }, frame, channel) {
  const points = run.tvPoints(frame, channel);
  if (!points.length) return null;
  const rows = points.slice(0, MAX_TV_ROWS).map((point, i) => {
    function onclick() {
      store.set({ channel: point.channel, tv: true });
      map.panTo([point.lat, point.lon], { animate: false });
    }
    const level = span(point.db > 0 ? "number over" : "number", decibels(point.db, "+"));
    return [linkButton(`tv-${i}`, point.name, onclick), muted(`on ${point.channel}`), level];
  });
  return [
    table("Summed interference to TV", "at the worst points", rows, "TV"),
    hint(`0 dB is ${run.tvReference}. Only the same channel counts.`),
  ];
}

// Small pieces that the site's panel uses too.

/** Channel numbers, each with the class that `classOf` gives its position. */
export function chips(run, positions, classOf = () => "") {
  if (!positions.length) return "none";
  return positions.map((k, i) => [i > 0 && " ", span(`chip ${classOf(k)}`, run.channels[k])]);
}

/** A list of [term, description] pairs; false entries are left out. */
export function terms(className, pairs) {
  const items = pairs
    .filter(Boolean)
    .map(([term, ...description]) => [
      el("dt", {}, term),
      el("dd", { "data-field": term }, description),
    ]);
  const children = className === "tiles" ? items.map((item) => el("div", {}, item)) : items;
  return el("dl", { class: className }, children);
}

export function heading(title, note) {
  return el("h4", {}, title, note && muted(` · ${note}`));
}

export function hint(...text) {
  return el("p", { class: "hint" }, text);
}

/** A table under a heading. Each row is a list of cells; `field` names it for styles and tests. */
export function table(title, note, rows, field) {
  const cell = (content) => el("td", {}, content);
  const body = rows.map((cells) => el("tr", {}, cells.map(cell)));
  return [heading(title, note), el("table", { class: "rows", "data-field": field }, body)];
}

/** A button that looks like a link. `key` lets it keep the focus when the panel is redrawn. */
export function linkButton(key, text, onclick, title) {
  const attributes = { type: "button", class: "link", "data-key": key, title, onclick };
  return el("button", attributes, bdi(text));
}

export function siteLink(viewer, site) {
  return linkButton(`site-${site}`, viewer.run.label(site), () => viewer.select(site));
}

/** A panel's title, any `links`, and the button that closes it, which is called `label`. */
export function panelHead(title, label, onclick, ...links) {
  const attributes = { type: "button", class: "close", "data-key": "close", "aria-label": label };
  const close = el("button", { ...attributes, title: label, onclick }, "×");
  return el("div", { class: "panel-head" }, el("h3", {}, title), links, close);
}
