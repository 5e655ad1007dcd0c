"use strict";
// The app's reports, its forecast with sliders, and its downloads.

const RESULT_NAMES = { analyze: "Exploitation rates", compare: "Comparison", forecast: "Forecast" };
const shownNumbers = {};
let [proposing, moved] = [false, false];

// A slider can move faster than a forecast is made, so only its latest position is asked for.
async function propose() {
  moved = true;
  if (proposing) return;
  proposing = true;
  byId("outlook").ariaBusy = "true";
  try {
    while (moved) {
      moved = false;
      await saveForm();
      // The server's template has escaped every value.
      const html = await ask("POST", "proposal");
      await drawing(() => {
        byId("outlook").style.minHeight = `${byId("outlook").offsetHeight}px`;
        byId("outlook").innerHTML = html;
      });
      await showSections(byId("outlook"));
      byId("outlook").style.removeProperty("min-height");
    }
  } catch (error) {
    complain(error);
  }
  proposing = false;
  byId("outlook").ariaBusy = "false";
}

function slider([fishery, rate]) {
  const own = () => form.sliders.find((each) => each.fishery === fishery);
  const { scale, selective } = own() ?? { scale: 1, selective: false };
  const shown = element("output", `${Math.round(100 * scale)}%`);
  const change = (values) => {
    if (!own()) form.sliders.push({ fishery, scale: 1, selective: false });
    Object.assign(own(), values);
    propose();
  };
  const range = {
    type: "range",
    min: 0,
    max: 200,
    step: 5,
    value: 100 * scale,
    ariaLabel: fishery,
  };
  const tick = { type: "checkbox", checked: selective, ariaLabel: `Make ${fishery} selective` };
  return element("div", [
    element("span", [fishery, " ", element("small", `takes ${formatted(rate, "rate")}`, "note")]),
    shown,
    input(range, ({ value }) => {
      shown.textContent = `${value}%`;
      change({ scale: value / 100 });
    }),
    element("label", [input(tick, ({ checked }) => change({ selective: checked })), " selective"]),
  ]);
}

function showSeason() {
  byId("sliders").replaceChildren(...state.results.forecast.fisheries.map(slider));
  return propose();
}

// The choices that only one command uses, and those that a forecast does without.
const ONLY_FOR = {
  by: "compare",
  forecast_stock: "forecast",
  whole_release: "forecast",
  sliders: "",
};
const NOT_IN_A_FORECAST = ["stocks", "broods"];

function isStale(command) {
  const result = state.results[command];
  const matters = (key) =>
    (ONLY_FOR[key] ?? command) === command &&
    !(command === "forecast" && NOT_IN_A_FORECAST.includes(key));
  const plain = (value) =>
    JSON.stringify(value, Array.isArray(value) ? [...CELL, "escapement"] : null);
  return result.stale ||
    Object.keys(form).some((key) => matters(key) && plain(form[key]) !== plain(result.form[key]));
}

function showStale() {
  for (const command of Object.keys(state.results)) {
    byId(command).querySelector(".stale").hidden = !isStale(command);
  }
  showDownloads();
}

function showDownloads() {
  const made = Object.keys(RESULT_NAMES).filter((command) => state.results[command]);
  const stocks = state.results.analyze?.stocks ?? [];
  byId("to-fill").hidden = !state.results.analyze;
  byId("nothing").hidden = made.length > 0;
  byId("downloads").hidden = !made.length;
  byId("word-stock-picker").hidden = stocks.length < 2;
  offer("word-stock", stocks.map((name) => [name]), byId("word-stock").value);
  const stock = stocks.length ? query("stock", byId("word-stock").value) : "";
  const link = (text, href) => Object.assign(element("a", text), { href, download: "" });
  byId("everything").href = `everything${stock}`;
  byId("commands").textContent = state.commands.join("\n");
  const about = (command) => {
    const { forecast_stock, stocks } = state.results[command].form;
    const names = command === "forecast" ? forecast_stock : stocks.join("; ") || "every stock";
    const stale = element("span", " ▲ made before your latest changes", "flag");
    return [names, isStale(command) ? stale : ""];
  };
  showTable("single", made, [
    ["Result", (command) => RESULT_NAMES[command], "text"],
    ["Of", about, "text"],
    ["Word", (command) => link("Word document", `word/${command}${stock}`), "text"],
    ["Excel", (command) => link("Workbook", `results/${command}/results.xlsx`), "text"],
    ["Page", (command) => link("Report", `results/${command}/report.html`), "text"],
  ]);
}

async function showResults() {
  const stocks = pickedStocks().filter((row) => row.tags);
  offer("forecast-stock", state.stocks.map((row) => [row.stock, row.name]));
  if (!state.stocks.some((row) => row.stock === form.forecast_stock)) {
    form.forecast_stock = stocks[0]?.stock ?? form.forecast_stock;
  }
  showStale();
  for (const [command, result] of Object.entries(state.results)) {
    if (shownNumbers[command] === result.number) continue;
    shownNumbers[command] = result.number;
    byId(command).querySelector(".before")?.remove();
    const frame = byId(command).querySelector("iframe");
    (frame ?? byId("season")).hidden = false;
    if (frame) frame.src = `results/${command}/report.html?run=${result.number}`;
    else await showSeason();
  }
}

function listenToResults() {
  byId("word-stock").addEventListener("change", showDownloads);
  byId("reset").addEventListener("click", () => {
    form.sliders = [];
    showSeason();
  });
  byId("downloads").addEventListener("click", ({ target }) => {
    if (target.href) say("Preparing it. This can take a few seconds.");
  });
  // Inside the app, a report needs no second banner.
  for (const frame of document.querySelectorAll("iframe")) {
    frame.addEventListener("load", () => frame.contentDocument.querySelector("header")?.remove());
  }
}
