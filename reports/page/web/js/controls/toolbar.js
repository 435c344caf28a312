// The period slider with its play button, and the selectors of the view and the channel.

import { el } from "aegis/dom";
import { hours, number } from "aegis/numerals";

const SLOWEST_STEP_MS = 450;
const FASTEST_STEP_MS = 40;
const WHOLE_RUN_MS = 30000;

export function mountToolbar(run, views, channels, store) {
  const [play, slider, clock, selector] = ["play", "period", "clock", "channel"].map((id) =>
    document.getElementById(id),
  );
  const last = run.frameCount - 1;
  let timer = null;

  function setPlaying(playing) {
    clearInterval(timer);
    timer = null;
    play.setAttribute("aria-pressed", playing);
    if (!playing) return;
    if (store.state.frame === last) store.set({ frame: 0 });
    const stepMs = Math.max(FASTEST_STEP_MS, Math.min(SLOWEST_STEP_MS, WHOLE_RUN_MS / last));
    timer = setInterval(() => {
      store.set({ frame: Math.min(last, store.state.frame + 1) });
      if (store.state.frame === last) setPlaying(false);
    }, stepMs);
  }

  slider.max = Math.max(1, run.frameCount);
  slider.disabled = play.disabled = run.frameCount < 2;
  play.addEventListener("click", () => setPlaying(timer === null));
  slider.addEventListener("input", () => {
    setPlaying(false);
    store.set({ frame: slider.valueAsNumber - 1 });
  });
  store.on(["frame"], ({ frame }) => {
    if (!run.frameCount) return;
    const period = `Period ${number(run.frame.period[frame])}`;
    const rest = ` of ${number(run.frame.period[last])} · ${hours(run.frame.timeH[frame])}`;
    slider.value = frame + 1;
    slider.setAttribute("aria-valuetext", period + rest);
    clock.replaceChildren(el("strong", {}, period), el("span", { class: "muted" }, rest));
  });

  selector.append(
    ...channels.map((channel) => el("option", { value: channel }, `Channel ${channel}`)),
  );
  selector.addEventListener("change", () => {
    store.set({ channel: selector.value === "" ? null : Number(selector.value) });
  });
  store.on(["channel"], ({ channel }) => (selector.value = channel ?? ""));
  mountViews(views, store);
}

function mountViews(views, store) {
  const selector = document.getElementById("view");
  selector.append(
    ...Object.entries(views).map(([value, { name }]) => el("option", { value }, name)),
  );
  selector.hidden = selector.length < 2;
  selector.addEventListener("change", () => {
    store.set({ view: selector.value });
    if (views[selector.value].ofCell) store.set({ channel: null });
  });
  store.on(["view"], ({ view }) => (selector.value = view));
  // The density grid knows no channels, so choosing one goes back to the sites.
  store.on(["channel"], ({ view, channel }) => {
    if (channel !== null && views[view].ofCell) store.set({ view: "leases" });
  });
}
