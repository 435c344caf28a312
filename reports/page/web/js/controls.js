// The controls around the map: toolbar, search, layer menu, links and the address bar.

import { bdi, el, muted } from "aegis/dom";
import { hours, number } from "aegis/numerals";

// The period slider with its play button, and the selectors of the view and the channel.

const SLOWEST_STEP_MS = 450;
const FASTEST_STEP_MS = 40;
const WHOLE_RUN_MS = 30000;

export function mountToolbar(run, views, channels, store) {
  const ids = ["play", "period", "clock", "channel"];
  const [play, slider, clock, selector] = ids.map((id) => document.getElementById(id));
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
    clock.replaceChildren(el("strong", {}, period), muted(rest));
  });

  for (const channel of channels) selector.add(new Option(`Channel ${channel}`, channel));
  selector.addEventListener("change", () => {
    store.set({ channel: selector.value === "" ? null : Number(selector.value) });
  });
  store.on(["channel"], ({ channel }) => (selector.value = channel ?? ""));
  mountViews(views, store);
}

function mountViews(views, store) {
  const selector = document.getElementById("view");
  for (const [value, { name }] of Object.entries(views)) selector.add(new Option(name, value));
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

// The box that finds a site by its id or name.

const MAX_MATCHES = 8;

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

export function mountSearch(run, visit) {
  const box = document.getElementById("search");
  const list = document.getElementById("matches");
  let index = null;
  let matches = [];
  let active = 0;

  function find(query) {
    index ??= run.ids.map((id, site) => ({ site, texts: [folded(id), folded(run.label(site))] }));
    const wanted = folded(query);
    const sameId = run.ids.includes(query) ? [run.ids.indexOf(query)] : [];
    const where = (test) => index.filter(({ texts }) => texts.some(test)).map(({ site }) => site);
    const [exact, partial] = [where((t) => t === wanted), where((t) => t.includes(wanted))];
    return wanted ? [...new Set([...sameId, ...exact, ...partial])].slice(0, MAX_MATCHES) : [];
  }

  function show(open) {
    const options = matches.map((site, i) => {
      const option = { id: `match-${i}`, role: "option", "aria-selected": String(i === active) };
      const id = run.names[site] !== "" && muted(" · ", bdi(run.ids[site]));
      return el("li", { ...option, onmousedown: () => choose(site) }, bdi(run.label(site)), id);
    });
    list.replaceChildren(...options);
    if (!options.length) list.append(el("li", { class: "muted" }, "No site on the map matches."));
    list.hidden = !open;
    box.setAttribute("aria-expanded", open);
    box.setAttribute("aria-activedescendant", open && options.length ? `match-${active}` : "");
  }

  function choose(site) {
    show(false);
    visit(site);
  }

  box.addEventListener("input", () => {
    [matches, active] = [find(box.value), 0];
    show(box.value.trim() !== "");
  });
  box.addEventListener("blur", () => show(false));
  box.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!matches.length) return;
    if (event.key === "Enter") choose(matches[active]);
    if (move) {
      event.preventDefault();
      active = (active + move + matches.length) % matches.length;
      show(true);
    }
  });
}

// The menu that switches layers on and off. It offers only what these runs have.

export function mountLayerMenu(runs, tiles, store) {
  const menu = document.getElementById("layers");
  const any = (test) => runs.some(test);
  const layers = [
    ["tiles", "Online map", tiles !== null],
    ["towns", "Towns", any((run) => run.towns.length)],
    ["regions", "Interference regions", any((run) => run.radials)],
    ["contours", "Protected contours", any((run) => run.contours.length)],
    ["tv", "Interference to TV", any((run) => run.tvStations.length)],
    ["edges", "Conflicts", any((run) => run.edge)],
    ["vacant", "Sites with no lease or bid", true],
  ];
  for (const [key, label] of layers.filter(([, , offered]) => offered)) {
    const onchange = () => store.set({ [key]: box.checked });
    const box = el("input", { type: "checkbox", onchange });
    store.on([key], (state) => (box.checked = state[key]));
    menu.lastElementChild.append(el("label", {}, box, label));
  }
  document.addEventListener("pointerdown", ({ target }) => (menu.open &&= menu.contains(target)));
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    menu.firstElementChild.focus();
  });
}

// Links from the findings and notices: each sets the map, and brings its target into sight.

export function followLinks(store, viewer) {
  for (const link of document.querySelectorAll("a[data-view]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      const { period, place, ...state } = JSON.parse(link.dataset.view);
      if (state.view) viewer.select(null);
      store.set(state);
      if (period) {
        const frame = viewer.run.frame.period.findIndex((drawn) => drawn >= period);
        store.set({ frame: frame < 0 ? viewer.run.frameCount - 1 : frame });
      }
      if (place) {
        const [lat, lon] = place;
        const near = lon - 360 * Math.round((lon - viewer.home.getCenter().lng) / 360);
        viewer.show(viewer.home.extend([lat, near]));
      }
      const target = document.getElementById(link.hash.slice(1));
      target.closest("details")?.setAttribute("open", "");
      target.scrollIntoView({ block: target.id === "map" ? "start" : "center" });
      target.focus({ preventScroll: true });
    });
  }
}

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
