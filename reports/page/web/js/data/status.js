// A site's state in one sentence, with the glyph that stands for it.

import { NONE } from "aegis/data/run";
import { count } from "aegis/numerals";

export function statusOf(run, frame, site) {
  const { leases, losses } = run.stateAt(frame);
  if (leases[site] !== NONE) {
    const [held, used] = [run.allocated(leases[site]).length, run.used(leases[site]).length];
    const use = used < held ? `uses ${used}` : held === 1 ? "uses it" : "uses them all";
    const user = run.user.number[run.lease.user[leases[site]]];
    const channels = count(held, "channel");
    const text = `User ${user} ${run.exclusive ? `holds ${channels} and ${use}` : `is on ${channels}`}.`;
    return { shape: "lease", share: used / held, text };
  }
  if (losses[site] !== NONE) {
    const user = run.loss.user[losses[site]];
    const gaveUp = Math.abs(run.user.gaveUpH[user] / run.frame.timeH[frame] - 1) < 1e-9;
    const outcome = run.auction ? "lost this auction" : "got no channel";
    const text = `User ${run.user.number[user]} ${outcome}${gaveUp ? ", and gave up" : ""}.`;
    return { shape: "lost", text };
  }
  return { shape: "vacant", text: "No user is here." };
}
