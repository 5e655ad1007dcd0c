"use strict";
// Talks to the server, which keeps the files, the form and the results through any reload.

const GONE = "wiretag has stopped. Start it again to go on.";
const POLL_MS = 150;
let state, form, stopped;
let turn = Promise.resolve();

async function ask(method, address, body, signal) {
  const json = body && !(body instanceof Blob);
  const answer = await fetch(address, {
    method,
    signal,
    body: json ? JSON.stringify(body) : body,
    headers: json ? { "Content-Type": "application/json" } : {},
  }).catch((error) => {
    throw signal?.aborted ? error : new Error(GONE);
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.headers.get("Content-Type").includes("json") ? answer.json() : answer.text();
}

const query = (name, value) => `?${new URLSearchParams({ [name]: value })}`;
const complain = (error) => error.name === "AbortError" || showText(byId("error"), error.message);

// Saves go one after another, so that the last that was typed is the last to arrive.
function saveForm() {
  const saved = turn.then(() => ask("PUT", "form", form));
  turn = saved.catch(complain);
  showStale();
  return saved;
}

function showWork(stage, done) {
  byId("working").hidden = false;
  byId("stage").textContent = stage;
  if (done) byId("progress").value = done;
  else byId("progress").removeAttribute("value");
}

// Runs `work` under the progress bar. It is given a signal that Cancel sets off.
async function busy(work) {
  stopped?.abort();
  const mine = stopped = new AbortController();
  document.body.dataset.busy = "true";
  showText(byId("error"), "");
  showWork("Starting");
  await work(mine.signal).catch(complain);
  if (stopped !== mine) return;
  const hadFocus = byId("working").contains(document.activeElement);
  byId("working").hidden = true;
  if (hadFocus) document.querySelector("[aria-current]").focus();
  await refresh().catch(complain);
  if (stopped === mine) document.body.dataset.busy = "false";
}

async function follow(signal) {
  for (;;) {
    const job = await ask("GET", "progress", null, signal);
    if (job.error) throw new Error(job.error);
    if (!job.running) return;
    showWork(job.stage, job.done);
    await new Promise((done) => setTimeout(done, POLL_MS));
  }
}

async function runJob(name, signal) {
  await saveForm();
  signal.throwIfAborted();
  await ask("POST", `start/${name}`);
  if (signal.aborted) await ask("POST", "cancel");
  await follow(signal);
}

function showTab(id) {
  for (const tab of document.querySelectorAll("[data-tab]")) {
    tab.ariaCurrent = tab.dataset.tab === id ? "page" : null;
    byId(tab.dataset.tab).hidden = tab.dataset.tab !== id;
  }
  history.replaceState(null, "", `#${id}`);
  scrollTo(0, 0);
  redraw();
}

async function refresh() {
  state = await ask("GET", "state");
  form ??= state.form;
  await showSetup();
  await showResults();
  for (const control of document.querySelectorAll("[name]:is(input, select)")) {
    control[control.type === "checkbox" ? "checked" : "value"] = form[control.name];
  }
  for (const starter of document.querySelectorAll("[data-start]")) {
    starter.disabled = !state.stocks.length;
  }
}

document.addEventListener("input", ({ target }) => {
  if (!target.name) return;
  form[target.name] = target.type === "checkbox" ? target.checked : target.value;
  if (target.name === "ctc") busy((signal) => runJob("read", signal));
  else saveForm();
});
document.addEventListener("click", ({ target: { dataset: { tab, start } } }) => {
  if (tab) showTab(tab);
  if (!start) return;
  busy(async (signal) => {
    // One stock's sliders are not another's.
    const before = state.results.forecast?.form.forecast_stock;
    if (start === "forecast" && before !== form.forecast_stock) form.sliders = [];
    await runJob(start, signal);
    showTab(start);
    if (start === "analyze") byId("tab-analyze").focus();
  });
});
byId("cancel").addEventListener("click", () => {
  stopped.abort();
  ask("POST", "cancel").then(() => say("Cancelled. Nothing was changed."), complain);
});
listenToSetup();
listenToResults();
showTab(byId(`tab-${location.hash.slice(1)}`) ? location.hash.slice(1) : "setup");
// A job that was running before a reload is followed again.
busy(async (signal) => {
  await refresh();
  const { name, running } = state.job;
  await follow(signal);
  if (running && byId(`tab-${name}`)) showTab(name);
});
