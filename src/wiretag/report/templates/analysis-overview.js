"use strict";
// Every stock's latest rate in one table, to sort and filter.

function picture(shapes) {
  const [svg, ...parts] = [["svg", { width: 90, height: 18, "aria-hidden": true }], ...shapes].map(
    ([tag, attributes]) => {
      const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return node;
    },
  );
  svg.append(...parts);
  return svg;
}

function rateBar(row) {
  if (row.aeq_er === null) return "";
  const bar = (share, fill) => ["rect", { y: 4, height: 11, width: 90 * share, fill }];
  return [rate("aeq_er")(row), picture([bar(1, "#e6eaee"), bar(row.aeq_er, COLOURS[0])])];
}

// Every line is on the same scale, from 0 to 100%.
function sparkline({ trend }) {
  if (trend.length < 2) return "";
  const points = trend.map((value, at) =>
    `${89 - 4.6 * (trend.length - 1 - at)},${17 - 16 * value}`
  );
  const line = { points: points.join(" "), fill: "none", stroke: COLOURS[0], "stroke-width": 1.3 };
  return picture([["rect", { width: 90, height: 18, fill: "#f3f6f8" }], ["polyline", line]]);
}

function startOverview(pick) {
  if (STOCKS.length < 2) return;
  const [holder, lines] = [byId("stocks-table"), []];
  const choices = (name, all) => [
    ["", all],
    ...[...new Set(STOCKS.map((row) => row[name]))].filter(Boolean).sort().map((each) => [each]),
  ];
  offer("stocks-region", choices("region", "all regions"));
  offer("stocks-species", choices("species", "all species"));
  for (const id of ["stocks-region", "stocks-species"]) {
    byId(id).parentElement.hidden = byId(id).length < 3;
  }
  showTable("stocks-table", STOCKS, [
    ["Stock", (row) => button(row.name, () => pick(row)), "text"],
    ["Exploitation rate", rateBar],
    ["Brood", (row) => String(row.brood_year)],
    ["Its latest 20 broods", sparkline, "text"],
    ["SAR", returned],
    ["Tags", (row) => tags(row.recoveries, row.few_fishery_tags || row.few_escapement_tags)],
    ["Mark", (row) => row.mark, "text"],
    ["Status", statusOf, "text"],
    ["Region", (row) => row.region, "text"],
  ]);
  lines.push(...holder.querySelector("tbody").rows);
  const filter = () => {
    const words = byId("stocks-text").value.toLowerCase().split(/\s+/);
    const is = (id, value) => !byId(id).value || byId(id).value === value;
    const fits = (row) =>
      words.every((word) => row.name.toLowerCase().includes(word)) &&
      is("stocks-region", row.region) && is("stocks-species", row.species) &&
      (!byId("stocks-sound").checked ||
        row.status === "complete" && !row.few_fishery_tags && !row.few_escapement_tags);
    STOCKS.forEach((row, at) => (lines[at].hidden = !fits(row)));
    const count = lines.filter((line) => !line.hidden).length;
    byId("stocks-count").textContent = `${whole(count)} of ${plural(STOCKS.length, "stock")}`;
    byId("stocks-more").hidden = count <= 100 || !holder.matches(".capped");
  };
  byId("stocks-filters").addEventListener("input", filter);
  byId("stocks-more").addEventListener("click", () => {
    holder.classList.remove("capped");
    filter();
  });
  filter();
}
