// Why a user lost: what stood in the way of each bundle, and who holds those channels.

import { NONE } from "aegis/data/run";
import { el } from "aegis/dom";
import { count, distance, number } from "aegis/numerals";
import { chips, groupBy, heading, hint, siteLink } from "aegis/panel/parts";

const SENTENCES = {
  closed: "A channel that is closed here rules out",
  incumbent: "An incumbent rules out",
  neighbour: "Channels that neighbours hold rule out",
  "no reuse": "This mechanism allows no reuse: channels sold elsewhere rule out",
};

export function whyLost(viewer, frame, site, loss) {
  const { run } = viewer;
  const blockers = run.blockers(loss);
  const incumbents = run.incumbents(frame).filter((incumbent) => run.covers(incumbent, site));

  // Each obstacle overrides those before it, which would not matter even if they were gone.
  const obstacles = new Map();
  for (const { k } of blockers.filter((b) => !b.neighbour)) obstacles.set(k, "no reuse");
  for (const { k } of blockers.filter((b) => b.neighbour)) obstacles.set(k, "neighbour");
  for (const k of incumbents.flatMap((i) => i.channels)) obstacles.set(k, "incumbent");
  const obstacleOn = (k) => (run.isOpen(site, k) ? obstacles.get(k) : "closed");

  const bundles = run.bundles(run.loss.user[loss]).map((bundle) => {
    const found = bundle.channels.map(obstacleOn);
    const obstacle = Object.keys(SENTENCES).find((kind) => found.includes(kind));
    const cheap = bundle.value < run.reservePrice;
    return { ...bundle, verdict: obstacle ?? (cheap ? "below reserve" : "free") };
  });
  const wanted = bundles.map(({ channels, value, verdict }) =>
    el(
      "tr",
      {},
      el(
        "td",
        {},
        chips(run, channels, (k) => (obstacleOn(k) ? "blocked" : "")),
      ),
      el("td", { class: "muted" }, verdict),
      el("td", { class: "number" }, number(value)),
    ),
  );
  return [
    heading("Why"),
    el("p", { "data-field": "Why" }, explain(run, site, bundles)),
    holders(viewer, frame, site, blockers),
    bundles.length > 0 && [
      heading("Wanted", "any one bundle, with its value per hour"),
      el("table", { class: "rows", "data-field": "Wanted" }, wanted),
    ],
  ];
}

function explain(run, site, bundles) {
  if (!run.openChannels(site).length) return "No channel is open at this site.";
  if (!bundles.length) return "She asked for no bundle.";
  const sentences = [];
  for (const [verdict, members] of groupBy(bundles, (bundle) => bundle.verdict)) {
    const all = members.length === bundles.length;
    const which = !all
      ? `${members.length} of her ${bundles.length} bundles`
      : bundles.length > 1
        ? `each of her ${bundles.length} bundles`
        : "her only bundle";
    if (verdict === "free") sentences.push(`Nothing now blocks ${which}. ${run.whyLost}`);
    else if (verdict === "below reserve") {
      sentences.push(
        `The reserve price, ${number(run.reservePrice)}, is above the value of ${which}.`,
      );
    } else sentences.unshift(`${SENTENCES[verdict]} ${which}.`);
  }
  return sentences.join(" ");
}

function holders(viewer, frame, site, blockers) {
  const { run } = viewer;
  const bySite = groupBy(blockers, (blocker) => blocker.site);
  const undrawn = bySite.get(NONE) ?? [];
  bySite.delete(NONE);
  const away = (holder) => (run.geographic ? run.distanceM(site, holder) : 0);
  const rows = [...bySite]
    .sort(([a], [b]) => away(a) - away(b))
    .map(([holder, held]) => {
      const used = run.used(run.stateAt(frame).leases[holder]);
      return el(
        "tr",
        {},
        el("td", {}, siteLink(viewer, holder)),
        el(
          "td",
          {},
          chips(
            run,
            held.map((b) => b.k),
            (k) => (used.includes(k) ? "used" : "idle"),
          ),
        ),
        el("td", { class: "number muted" }, run.geographic && distance(away(holder))),
      );
    });
  const hidden = [...new Set(undrawn.map((blocker) => blocker.k))].sort((a, b) => a - b);
  return [
    rows.length > 0 && [
      heading(`Blocked by ${count(rows.length, "site")}`, "the wanted channels each holds"),
      el("table", { class: "rows", "data-field": "Blockers" }, rows),
    ],
    hidden.length > 0 && hint("Sites that are not drawn hold ", chips(run, hidden)),
  ];
}
