"use strict";
// Helpers for every page. Text only ever enters the page as text, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, content = [], className = "") {
  const node = document.createElement(tag);
  node.append(...[content].flat().filter((part) => part !== null && part !== undefined));
  if (className) node.className = className;
  return node;
}

const numberFormats = new Map();

// As `formatted` in phrases.py, with those of Python's format specs that a part may use.
function formatted(value, form) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (!form) return String(value);
  if (form.includes("|")) return form.split("|")[Number(value !== 1)];
  const size = Math.abs(value);
  const spec = form === "rate"
    ? `.${size === 0 || size === 1 ? 0 : size >= 0.01 ? 1 : size >= 0.0001 ? 2 : 3}%`
    : form === "fish"
    ? `,.${Number(size > 0 && size < 100)}f`
    : form;
  if (!numberFormats.has(spec)) {
    const [, signed, grouped, digits = 0, kind] = spec.match(/^(\+?)(,?)(?:\.(\d)([f%]))?$/);
    const options = {
      style: kind === "%" ? "percent" : "decimal",
      signDisplay: signed ? "exceptZero" : "auto",
      useGrouping: Boolean(grouped),
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    };
    numberFormats.set(spec, new Intl.NumberFormat("en-US", options));
  }
  const text = numberFormats.get(spec).format(value);
  return form[0] === "+" ? text.replace("-", "\u2212") : text;
}

const whole = (value) => (value === null || value === undefined ? "" : formatted(value, ","));
const pause = () => new Promise((done) => setTimeout(done));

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
