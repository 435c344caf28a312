// A holder's throughput and what bounds it, and the summed interference to TV.

import { NONE } from "aegis/data/run";
import { el } from "aegis/dom";
import { count, decibels, distance, mbps, percent } from "aegis/numerals";
import { heading, hint, siteLink, terms } from "aegis/panel/parts";

const MAX_TV_ROWS = 5;

export function serviceDetails(viewer, frame, site) {
  const { run } = viewer;
  const service = run.serviceAt(frame, site);
  if (!service) return null;
  const clients = count(run.clients(site).length, "client");
  return [
    heading("Service", "in this period"),
    terms("facts", [
      ["Throughput", el("strong", {}, mbps(service.mbps))],
      [
        "Clients",
        `${service.linked} of ${clients} ${service.linked === 1 ? "has" : "have"} a link`,
      ],
      !Number.isNaN(service.sinrDb) && ["SINR", `${decibels(service.sinrDb)} on average`],
      !run.exclusive && ["Airtime", airtime(service.airtime)],
      ["Strongest interferer", interferer(viewer, site, service.interferer)],
    ]),
  ];
}

function airtime(share) {
  return percent(share, 1) + (share < 1 ? ": she takes turns with conflicting neighbours" : "");
}

function interferer(viewer, site, other) {
  if (Number.isNaN(other)) return "none nearby";
  if (other === NONE) return "a site that is not drawn";
  return [siteLink(viewer, other), `, ${distance(viewer.run.distanceM(site, other))} away`];
}

export function tvInterference({ run, store, map }, frame, channel) {
  const points = run.tvPoints(frame, channel);
  if (!points.length) return null;
  const rows = points.slice(0, MAX_TV_ROWS).map((point, i) => {
    function onclick() {
      store.set({ channel: point.channel, tv: true });
      map.panTo([point.lat, point.lon], { animate: false });
    }
    const attributes = { type: "button", class: "link", "data-key": `tv-${i}`, onclick };
    return el(
      "tr",
      {},
      el("td", {}, el("button", attributes, el("bdi", {}, point.name))),
      el("td", { class: "muted" }, `on ${point.channel}`),
      el("td", { class: point.db > 0 ? "number over" : "number" }, decibels(point.db, "+")),
    );
  });
  return [
    heading("Summed interference to TV", "at the worst points"),
    el("table", { class: "rows", "data-field": "TV" }, rows),
    hint("0 dB is what one device at the rules’ limit causes. Only the same channel counts."),
  ];
}
