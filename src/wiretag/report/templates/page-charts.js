"use strict";
// Charts: drawn when they come out of a fold or the window changes, and saved as pictures.

const CHART_STYLE = JSON.parse(byId("chart-style").textContent);
const COLOURS = CHART_STYLE.range.category;
const [SAVED_WIDTH, PIXELS_PER_POINT, NARROW] = [680, 3, 420];
const charts = new Map();

function inFull({ rows, spec }, width) {
  const legend = { ...CHART_STYLE.legend, ...(width < NARROW ? { columns: 2 } : {}) };
  return structuredClone({
    ...(spec.facet ? {} : { width, autosize: { type: "fit-x", contains: "padding" } }),
    ...spec,
    data: { name: "rows" },
    datasets: { rows },
    config: { ...CHART_STYLE, legend, axis: { ...CHART_STYLE.axis, labelLimit: width / 2.4 } },
  });
}

const embed = (target, spec) =>
  vegaEmbed(target, spec, { actions: false, renderer: "svg", mode: "vega-lite" });

// It is drawn at the end of the `drawing` that asks for it.
// It has `rows`, `spec`, `title` and `note`. Its `choose` is given the row of a mark that is clicked.
function showChart(id, chart) {
  charts.get(id)?.drawn?.finalize();
  charts.set(id, chart);
  const height = byId(id).querySelector("svg")?.getAttribute("height");
  if (height) byId(id).style.minHeight = `calc(${height}px + 1.5rem)`; // so that the page holds still
  byId(id).replaceChildren(chart.rows.length ? "" : element("p", "Nothing to show.", "note"));
}

async function drawChart(id) {
  const [holder, chart] = [byId(id), charts.get(id)];
  const width = holder.closest("details:not([open])") ? 0 : holder.clientWidth;
  if (width && chart.rows.length && width !== chart.width) {
    const target = element("div");
    const tools = ["PNG", "SVG"].map((kind) => button(`Save ${kind}`, () => saveChart(id, kind)));
    chart.drawn?.finalize();
    chart.width = width;
    holder.replaceChildren(target, element("div", tools, "tools"));
    chart.drawn = await embed(target, inFull(chart, width));
    chart.drawn.view.addEventListener(
      "click",
      (_, mark) => mark?.datum && chart.choose?.(mark.datum),
    );
    await pause();
  }
  holder.style.removeProperty("min-height");
}

async function saveChart(id, kind) {
  const chart = charts.get(id);
  const { title, note } = chart;
  // What the page's charts are of.
  const subject = document.querySelector(".subject")?.textContent ?? "";
  const subtitle = [subject, ...note.match(/\S.{0,105}(?=\s|$)/g) ?? []].filter(Boolean);
  const titled = { title: { text: title, subtitle }, background: "white" };
  const drawn = await embed(element("div"), { ...inFull(chart, SAVED_WIDTH), ...titled });
  const picture = kind === "SVG"
    ? new Blob([await drawn.view.toSVG()], { type: "image/svg+xml" })
    : await drawn.view.toCanvas(PIXELS_PER_POINT).then((canvas) =>
      new Promise((done) => canvas.toBlob(done))
    );
  drawn.finalize();
  const link = element("a");
  const name = `${subject} ${title}`.replace(/[^\p{L}\p{N}]+/gu, " ").trim().slice(0, 150);
  link.download = `${name}.${kind.toLowerCase()}`;
  link.href = URL.createObjectURL(picture);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// From the top down, with a pause after each so that the first is seen while the others are drawn.
async function drawCharts() {
  for (const { id } of document.querySelectorAll(".chart")) if (charts.has(id)) await drawChart(id);
}

const redraw = () => drawing(() => {});
let resizing;
document.addEventListener("toggle", redraw, true);
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(redraw, 150);
});
