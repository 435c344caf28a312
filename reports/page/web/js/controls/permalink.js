// Keeps the view, period, channel and site in the address, so that a view can be bookmarked or sent.

const SETTLE_MS = 250;

export function keepInAddress(run, channels, store, viewer) {
  // A notebook shows the page in a frame that has no address of its own.
  if (!/^(file|https?):$/.test(location.protocol)) return;

  const opening = store.state.view;

  function read() {
    if (location.hash && document.getElementById(location.hash.slice(1))) return;
    const given = new URLSearchParams(location.hash.slice(1));
    const frame = run.frame.period.indexOf(Number(given.get("period")));
    const site = run.ids.indexOf(given.get("site"));
    store.set({
      view: Object.hasOwn(viewer.views, given.get("view")) ? given.get("view") : opening,
      channel: channels.find((channel) => String(channel) === given.get("channel")) ?? null,
    });
    if (frame >= 0) store.set({ frame });
    if (site >= 0) viewer.visit(site);
    else viewer.select(null);
  }

  function write({ view, frame, channel, site }) {
    const fields = [
      view !== opening && ["view", view],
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
  store.on(["view", "frame", "channel", "site"], (state) => {
    clearTimeout(timer);
    timer = setTimeout(write, SETTLE_MS, state);
  });
  window.addEventListener("hashchange", read);
  read();
}
