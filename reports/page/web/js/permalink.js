// Keeps the period, channel and site in the address, so that a view can be bookmarked or sent.

const SETTLE_MS = 250;

export function keepInAddress(run, channels, store, viewer) {
  // A notebook shows the page in a frame that has no address of its own.
  if (!/^(file|https?):$/.test(location.protocol)) return;

  function read() {
    const given = new URLSearchParams(location.hash.slice(1));
    const frame = run.frame.period.indexOf(Number(given.get("period")));
    const site = run.ids.indexOf(given.get("site"));
    store.set({
      channel: channels.find((channel) => String(channel) === given.get("channel")) ?? null,
    });
    if (frame >= 0) store.set({ frame });
    if (site >= 0) viewer.visit(site);
    else viewer.select(null);
  }

  function write({ frame, channel, site }) {
    const fields = [
      frame < run.frameCount - 1 && ["period", run.frame.period[frame]],
      channel !== null && ["channel", channel],
      site !== null && ["site", run.ids[site]],
    ];
    const address = new URL(location);
    address.hash = new URLSearchParams(fields.filter(Boolean));
    history.replaceState(null, "", address);
  }

  let timer;
  // Browsers refuse addresses that change as fast as a slider moves.
  store.on(["frame", "channel", "site"], (state) => {
    clearTimeout(timer);
    timer = setTimeout(write, SETTLE_MS, state);
  });
  window.addEventListener("hashchange", read);
  read();
}
