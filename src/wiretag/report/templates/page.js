"use strict";
// Helpers for every page. Text only ever enters the page as text, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, content = [], className = "") {
  const node = document.createElement(tag);
  node.append(...[content].flat().filter((part) => part !== null && part !== undefined));
  if (className) node.className = className;
  return node;
}

function percent(rate) {
  if (rate === null || rate === undefined) return "";
  const size = Math.abs(rate);
  return (100 * rate).toFixed(
    size === 0 || size === 1 ? 0 : size >= 0.01 ? 1 : size >= 0.0001 ? 2 : 3,
  ) + "%";
}

const grouped = (digits) =>
  new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const [NO_DECIMAL, ONE_DECIMAL] = [grouped(0), grouped(1)];

function number(value) {
  if (value === null || value === undefined) return "";
  return (Math.abs(value) >= 100 || value === 0 ? NO_DECIMAL : ONE_DECIMAL).format(value);
}

const whole = (value) => (value === null || value === undefined ? "" : NO_DECIMAL.format(value));

// An estimate with its interval, or failing that its standard error.
function estimate(row, name, format) {
  if (row[name] === null || row[name] === undefined) return "";
  const [low, high, se] = ["_low", "_high", "_se"].map((suffix) => row[name + suffix] ?? null);
  const bare = (value) => format(value).replace("%", "");
  let spread = se ? `±${bare(se)} SE` : "";
  if (high !== null && high !== low) {
    spread = `(${bare(low)}${low < 0 ? " to " : "–"}${bare(high)})`;
  }
  return element(
    "span",
    [format(row[name]), spread ? " " : "", element("small", spread)],
    "estimate",
  );
}

function button(text, action, className = "link") {
  const node = element("button", text, className);
  node.type = "button";
  node.addEventListener("click", action);
  return node;
}

function offer(id, choices, preferred) {
  byId(id).replaceChildren(...choices.map(([value, text]) => new Option(text ?? value, value)));
  if (choices.some(([value]) => value === preferred)) byId(id).value = preferred;
}

function showText(node, text) {
  node.hidden = !text;
  node.textContent = text ?? "";
}

const plural = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;

let saying;
function say(text) {
  byId("said").textContent = text;
  clearTimeout(saying);
  saying = setTimeout(() => (byId("said").textContent = ""), 4000);
}

let queue = Promise.resolve();
let waiting = 0;

// Drawings take turns. The page says when all are done, for anything that waits to capture it.
function drawing(show) {
  document.body.dataset.ready = "false";
  waiting += 1;
  queue = queue.then(() => show()).then(drawCharts).catch(reportError).then(
    () => (document.body.dataset.ready = String(--waiting === 0)),
  );
  return queue;
}

// Brings to life what the template sections.html wrote within `root`.
function showSections(root) {
  const holders = root.querySelectorAll(".chart");
  const charts = JSON.parse(root.querySelector(".charts").textContent);
  root.querySelectorAll("table").forEach(equipTable);
  return drawing(() =>
    charts.forEach(({ rows, spec, title }, at) => {
      holders[at].id = `chart-${at}`;
      showChart(holders[at].id, rows, spec, title);
    })
  );
}
