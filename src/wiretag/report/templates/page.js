"use strict";
// Helpers for every page. Text only ever enters the page as text, never as markup.

// Okabe and Ito's palette, which people with any common colour blindness can tell apart. The first
// two and the last also differ in lightness, so they stay apart on a grey printer.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"];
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

function number(value) {
  if (value === null || value === undefined) return "";
  const digits = Math.abs(value) >= 100 || value === 0 ? 0 : 1;
  return value.toLocaleString("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}

const whole = (
  value,
) => (value === null || value === undefined ? "" : value.toLocaleString("en-US"));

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

// Columns are [heading, function of a row, "text" if not a number]. Empty columns are left out.
function showTable(id, rows, columns, rowClass = () => "") {
  const cells = rows.map((row) => columns.map(([, cell]) => cell(row) ?? ""));
  const filled = columns.map((_, at) => at).filter((at) => cells.some((row) => row[at] !== ""));
  const line = (tag, contents, className) =>
    element(
      "tr",
      filled.map((at) => element(tag, contents[at], columns[at][2] ? "" : "n")),
      className,
    );
  const head = element("thead", line("th", columns.map(([heading]) => element("span", heading))));
  const body = element(
    "tbody",
    cells.map((contents, at) => line("td", contents, rowClass(rows[at]))),
  );
  byId(id).replaceChildren(
    rows.length ? element("table", [head, body]) : element("p", "Nothing to show.", "note"),
  );
}

const CHART_STYLE = {
  font: "system-ui, Segoe UI, Arial, sans-serif",
  view: { stroke: null },
  axis: {
    labelFontSize: 12,
    titleFontSize: 12,
    titleFontWeight: "normal",
    gridColor: "#e6eaee",
    labelLimit: 220,
    titlePadding: 8,
  },
  legend: {
    orient: "top",
    labelFontSize: 12,
    titleFontSize: 12,
    titleFontWeight: "normal",
    labelLimit: 260,
  },
  header: { labelFontSize: 12, titleFontSize: 12, titleFontWeight: "normal" },
  range: { category: COLOURS },
  mark: { color: COLOURS[0] },
};
const views = new Map();

async function showChart(id, rows, spec) {
  const holder = byId(id);
  views.get(id)?.finalize();
  if (!rows.length) return holder.replaceChildren(element("p", "Nothing to show.", "note"));
  const fitted = spec.facet
    ? {}
    : { width: holder.clientWidth || 600, autosize: { type: "fit-x", contains: "padding" } };
  const target = element("div");
  holder.replaceChildren(target);
  const legend = { ...CHART_STYLE.legend, ...(holder.clientWidth < 420 ? { columns: 1 } : {}) };
  const full = {
    ...fitted,
    ...spec,
    data: { values: structuredClone(rows) },
    config: { ...CHART_STYLE, legend },
  };
  views.set(
    id,
    await vegaEmbed(target, full, { actions: false, renderer: "svg", mode: "vega-lite" }),
  );
}
