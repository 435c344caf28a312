// Which glyph each site gets, in a frame, for all channels or for the one at position `k`.

import { NONE } from "aegis/data/run";

/** Return the sites by state: used, idle, lost, vacant and closed. */
export function classify(run, frame, k, sites = run.ids.keys()) {
  const { leases, losses } = run.stateAt(frame);
  const closers = k === null ? [] : run.incumbents(frame).filter((i) => i.channels.includes(k));
  const states = { closed: [], vacant: [], lost: [], idle: [], used: [] };

  function onAnyChannel(site) {
    if (leases[site] !== NONE) return states.used;
    return losses[site] !== NONE ? states.lost : states.vacant;
  }

  function onOneChannel(site) {
    const lease = leases[site];
    const loss = losses[site];
    if (!run.isOpen(site, k)) return states.closed;
    if (lease !== NONE && run.allocated(lease).includes(k)) {
      return run.used(lease).includes(k) ? states.used : states.idle;
    }
    if (loss !== NONE && run.wants(run.loss.user[loss], k)) return states.lost;
    return closers.some((incumbent) => run.covers(incumbent, site)) ? states.closed : states.vacant;
  }

  const stateOf = k === null ? onAnyChannel : onOneChannel;
  for (const site of sites) stateOf(site).push(site);
  return states;
}

/** The sites, other than undrawn ones, that block the user at `site`, if she lost. */
export function blockingSites(run, frame, site) {
  const loss = site === null ? NONE : run.stateAt(frame).losses[site];
  if (loss === NONE) return [];
  return [...new Set(run.blockers(loss).map((blocker) => blocker.site))].filter((s) => s !== NONE);
}
