// The panel while no site is chosen: the period at a glance, or the chosen channel in it.

import { el } from "aegis/dom";
import { classify } from "aegis/marks";
import { distance, number, percent } from "aegis/numerals";
import { contoursOf } from "aegis/paint_radio";
import { chips, closeButton, heading, hint, siteLink, terms } from "aegis/panel_parts";
import { NONE } from "aegis/run";

const MAX_LISTED = 20;

export function overview(viewer, { frame, channel }) {
  if (!viewer.run.frameCount) return [el("h3", {}, "No auction was held")];
  return channel === null ? allChannels(viewer, frame) : oneChannel(viewer, frame, channel);
}

function allChannels(viewer, frame) {
  const { run } = viewer;
  const at = (column) => run.frame[column][frame];
  return [
    el("h3", {}, `After auction ${number(at("period"))}`),
    terms("tiles", [
      ["Buyers who won", `${number(at("winners"))} of ${number(at("buyers"))}`],
      ["Welfare", number(at("welfare"))],
      ["Revenue", number(at("revenue"))],
      ["Channels used", `${number(at("used"))} of ${number(at("allocated"))}`],
      ["Left idle", percent(at("allocated") - at("used"), at("allocated"))],
      ["Active leases", number(at("leases"))],
    ]),
    channelBars(viewer, frame),
    incumbentList(run, run.incumbents(frame)),
    hint("Choose a channel to see its regions, or a site to see why it won or lost."),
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
  const most = Math.max(
    ...peers.flatMap((peer) => [...(peer === run ? held : holdersByChannel(peer, frame).held)]),
  );
  const part = (kind, sites) =>
    el("span", { class: kind, style: `width: ${(100 * sites) / most}%` });
  const bars = run.channels.map((channel, k) => {
    const label = `Channel ${channel}: ${used[k]} of ${held[k]} holders use it`;
    const onclick = () => store.set({ channel });
    return (
      held[k] > 0 &&
      el(
        "button",
        { type: "button", "data-key": `channel-${channel}`, "aria-label": label, onclick },
        el("strong", {}, channel),
        el("span", { class: "bar" }, part("used", used[k]), part("idle", held[k] - used[k])),
        el("span", { class: "muted" }, `${number(used[k])} of ${number(held[k])}`),
      )
    );
  });
  const note = `holders who use it${run.thinned ? ", of those drawn" : ""}`;
  return [heading("By channel", note), el("div", { class: "channel-bars" }, bars)];
}

function oneChannel(viewer, frame, channel) {
  const { run, store } = viewer;
  const k = run.positionOf(channel);
  const sites = classify(run, frame, k);
  const { own, adjacent } = contoursOf(run, channel);
  const row = (contour) => contourRow(run, contour);
  return [
    el(
      "div",
      { class: "panel-head" },
      el("h3", {}, `Channel ${channel} after auction ${number(run.frame.period[frame])}`),
      closeButton("Show all channels", () => store.set({ channel: null })),
    ),
    terms("tiles", [
      ["Hold it", number(sites.used.length + sites.idle.length)],
      ["Use it", number(sites.used.length)],
      ["Leave it idle", number(sites.idle.length)],
      ["Wanted it, lost", number(sites.lost.length)],
      ["Open, not held", number(sites.vacant.length)],
      ["Closed", number(sites.closed.length)],
    ]),
    run.thinned && hint("These count the sites that are drawn."),
    table("Closed by", "protected radius", own.map(row)),
    incumbentList(
      run,
      run.incumbents(frame).filter((incumbent) => incumbent.channels.includes(k)),
    ),
    siteList(viewer, "Used by", sites.used),
    siteList(viewer, "Held idle by", sites.idle),
    table("On the next channels", "these limit or close it", adjacent.map(row)),
  ];
}

function contourRow(run, { name, kind, channel, radiusKm }) {
  const service = kind !== "tv" ? "land mobile" : run.syntheticStations ? "synthetic TV" : "TV";
  return [el("bdi", {}, name), `${service} on ${channel}`, distance(1000 * radiusKm)];
}

function incumbentList(run, incumbents) {
  const row = (i) => [`Incumbent ${i.number}`, chips(run, i.channels), distance(i.radiusM)];
  return table("Active incumbents", "channels, radius", incumbents.map(row));
}

function table(title, note, rows) {
  if (!rows.length) return null;
  const shown = rows.slice(0, MAX_LISTED).map((cells) =>
    el(
      "tr",
      {},
      cells.map((c) => el("td", {}, c)),
    ),
  );
  return [heading(title, note), el("table", { class: "rows" }, shown), more(rows)];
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
  return left > 0 && el("span", { class: "muted" }, ` and ${number(left)} more`);
}
