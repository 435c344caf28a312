// The page of `aegis lab`. The server checks every value; this only shows what it answers.

import { el, embedded, refill } from "aegis/dom";

const setup = embedded("setup");
const byId = (id) => document.getElementById(id);
const changes = {}; // the text of each control that the user has changed, by key
let openRun = null;

/** Ask the server: by GET, or by POST if there is a body. A refusal has `error`. */
async function ask(path, body) {
  const isFile = body instanceof File;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const request = body ? { method: "POST", headers, body: isFile ? body : JSON.stringify(body) } : {};
  try {
    return await (await fetch(path, request)).json();
  } catch {
    return { error: "The lab does not answer. Start `aegis lab` again, and reload this page." };
  }
}

// Jobs. The server does one at a time, so each waits here for the one before.

let lastJob = Promise.resolve();

function job(path, body) {
  lastJob = lastJob.then(async () => {
    showProgress({ stage: "Starting" });
    let state = await ask(path, body);
    while (state.done === false) {
      showProgress(state);
      state = await ask("/job");
    }
    showProgress(null);
    if (state.cancelled) byId("status").textContent = "Cancelled.";
    return state;
  });
  return lastJob;
}

function showProgress(state) {
  if (!state && document.activeElement === byId("cancel")) byId("run").focus();
  byId("cancel").hidden = byId("progress").hidden = !state;
  byId("status").textContent = state?.stage ?? "";
  if (state?.share == null) byId("progress").removeAttribute("value");
  else byId("progress").value = state.share;
}

function showMessages({ error, warnings = [] }) {
  const alert = error && el("li", { class: "alert" }, error);
  refill(byId("messages"), alert, warnings.map((warning) => el("li", {}, warning)));
}

// The form.

function field({ key, kind, help, placeholder }) {
  const shared = { id: key, "aria-describedby": `${key}-error ${key}-help` };
  const type = kind === "flag" ? "checkbox" : "text";
  const control =
    kind === "choice"
      ? el("select", shared)
      : el("input", { ...shared, type, placeholder, autocomplete: "off" });
  control.addEventListener("change", () => {
    change(key, kind === "flag" ? String(control.checked) : control.value);
  });
  if (key === "sites.place") suggestTowns(control);
  const box = el(
    "div",
    { class: "field" },
    el("label", { for: key }, setup.leading[key] ?? key),
    control,
    el("small", { id: `${key}-error`, class: "error", "aria-live": "polite" }),
    el("small", { id: `${key}-help` }, help),
    el("pre", { id: `${key}-note`, "aria-live": "polite" }),
  );
  if (setup.uploads.includes(key)) acceptFiles(box, control, key);
  return box;
}

function suggestTowns(input) {
  input.setAttribute("list", "towns");
  input.addEventListener("input", async () => {
    const typed = input.value;
    const names = await ask(`/towns?name=${encodeURIComponent(typed)}`);
    if (typed !== input.value || names.error) return;
    refill(byId("towns"), names.map((value) => el("option", { value })));
  });
}

function acceptFiles(box, control, key) {
  async function upload(file) {
    if (!file) return;
    const answer =
      file.size > setup.limit
        ? { error: `The limit is ${setup.limit / 2 ** 20} MiB. Name it in a scenario.` }
        : await ask(`/uploads/${key}?name=${encodeURIComponent(file.name)}`, file);
    if (answer.error) flag({ [key]: answer.error });
    else change(key, answer.label);
  }
  const label = `Choose or drop a file of ${setup.leading[key].replace("Sites", "sites")}`;
  const input = el("input", { type: "file", "aria-label": label, title: label });
  input.addEventListener("change", () => upload(input.files[0]));
  box.addEventListener("dragover", (event) => event.preventDefault());
  box.addEventListener("drop", (event) => {
    event.preventDefault();
    upload(event.dataTransfer.files[0]);
  });
  control.after(input);
}

async function change(key, text) {
  changes[key] = text;
  if (!(await check())) return;
  const describesFile = /^columns\.|^sites\.(\w+_column|crs|layer|encoding)$/.test(key);
  setup.uploads.filter((upload) => upload === key || describesFile).forEach(showReading);
}

/** Show the scenario that the changes give, or flag their faults. Return whether it is sound. */
async function check() {
  const asked = JSON.stringify(changes);
  const answer = await ask("/check", { changes });
  if (asked !== JSON.stringify(changes)) return !answer.error; // a later answer will be shown
  flag(answer.fields ?? {});
  if (answer.error) {
    if (!Object.keys(answer.fields ?? {}).some(byId)) showMessages(answer);
    return false;
  }
  for (const [key, text] of Object.entries(answer.texts)) {
    const control = byId(key);
    const options = answer.labels[key]?.map((value) => el("option", { value }, value || "(none)"));
    if (options && options.length !== control.length) refill(control, options);
    const isBeingTyped = control === document.activeElement && control.type === "text";
    if (control.type === "checkbox") control.checked = text === "true";
    else if (!isBeingTyped || control.value === control.dataset.shown) control.value = text;
    control.dataset.shown = text;
  }
  byId("preset-note").textContent = answer.notes.preset ?? "";
  return true;
}

function flag(errors) {
  for (const { key } of setup.controls) {
    byId(key).setAttribute("aria-invalid", key in errors);
    byId(`${key}-error`).textContent = errors[key] ?? "";
    if (key in errors && !(key in setup.leading)) byId("folded").open = true;
  }
}

async function showReading(key) {
  const { text, error, warnings = [] } = await job("/read", { key, changes });
  byId(`${key}-note`).textContent = [text, ...warnings].filter(Boolean).join("\n");
  if (error) flag({ [key]: error });
}

// The runs.

let running = false;

async function run(event) {
  event.preventDefault();
  if (running) return;
  running = true;
  showMessages({});
  if (await check()) await showOutcome(await job("/run", { changes }));
  else document.querySelector("[aria-invalid=true]")?.focus();
  running = false;
}

async function showOutcome(outcome) {
  if (outcome.run) await open(outcome.run);
  showMessages(outcome);
}

async function open(name) {
  openRun = name;
  await Promise.all([show("report"), listRuns()]);
}

async function listRuns() {
  const runs = await ask("/runs");
  if (runs.error) return showMessages(runs);
  const button = ([name, about], row) =>
    el(
      "button",
      { class: "action", "aria-pressed": `${name === openRun}`, "data-key": row, onclick: () => open(name) },
      el("strong", {}, el("bdi", {}, name)),
      ` ${about}`,
    );
  refill(byId("runs"), runs.map((each, row) => el("li", {}, button(each, row))));
  const others = runs.filter(([name]) => name !== openRun);
  refill(byId("other"), others.map(([value]) => el("option", { value }, value)));
  byId("comparing").hidden = !others.length;
  byId("views").hidden = !openRun;
}

/** Show one view of the open run: "report", "coverage", "comparison" or "scenario". */
async function show(view) {
  const path = `/runs/${encodeURIComponent(openRun)}`;
  const about = await ask(path);
  let [answer, content] = [about, null];
  if (view === "scenario") {
    content = el(
      "div",
      { class: "card padded" },
      el("h2", {}, "To repeat this run"),
      el("pre", {}, about.command),
      el("h2", {}, "scenario.toml"),
      el("pre", {}, about.scenario),
    );
  } else if (view === "report" && about.hasReport) {
    content = el("iframe", { src: `${path}/report.html`, title: view });
  } else {
    const runs = view === "comparison" ? [byId("other").value, openRun] : [openRun];
    answer = await (view === "coverage" ? job("/coverage", { run: openRun }) : job("/draw", { runs }));
    content = el("iframe", { src: "/page", title: view });
  }
  showMessages(answer);
  if (answer.error || answer.cancelled) return;
  refill(byId("result"), content);
  for (const button of byId("views").querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.id === `show-${view}`);
  }
}

const controls = new Map(setup.controls.map((control) => [control.key, control]));
const folded = setup.controls.filter(({ key }) => !(key in setup.leading));
refill(byId("leading"), Object.keys(setup.leading).map((key) => field(controls.get(key))));
byId("folded").append(...folded.map(field));
byId("form").addEventListener("submit", run);
byId("cancel").addEventListener("click", () => ask("/cancel", {}));
for (const view of ["report", "coverage", "scenario", "comparison"]) {
  byId(`show-${view}`).addEventListener("click", () => show(view));
}
await Promise.all([check(), listRuns()]);
document.body.dataset.ready = "";
// A run that was begun before the page was reloaded goes on.
if (!(await ask("/job")).done) await showOutcome(await job("/job"));
for (const key of setup.uploads) {
  if (byId(key).value.includes(".")) showReading(key);
}
