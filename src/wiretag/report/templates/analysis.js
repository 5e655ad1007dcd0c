"use strict";
// Unpacks the stock that the reader picks, and fills the page with it.

const MAIN_FISHERIES = 20;
const STOCKS = toRows(PAGE.stocks).map((row, position) => ({ ...row, position }));
let stock;
let tables = {};

const rowsOf = (name, test = () => true) => (tables[name] ?? []).filter(test);
const groupNamed = (name) => tables.groups.find((row) => row.group === name);
const chosenGroup = () => groupNamed(byId("group").value);
const groupLabel = () => `${chosenGroup().brood_year}, ${chosenGroup().mark}`;
const exploitationRow = (group, fishery, age = "all") =>
  tables.exploitation.find((row) =>
    row.group === group && row.fishery === fishery && row.age === String(age)
  );
const totalFirst = (size) => (a, b) =>
  (b.fishery === "all") - (a.fishery === "all") || (size(b) ?? 0) - (size(a) ?? 0);

function toRows(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, at) => {
    const row = {};
    for (const name of names) row[name] = columns[name][at];
    return row;
  });
}

async function unpack(position) {
  // The first stock is drawn while the browser still reads the others.
  if (position && document.readyState === "loading") {
    await new Promise((done) => addEventListener("DOMContentLoaded", done));
  }
  const text = atob(byId(`stock-${position}`).textContent);
  // Plain loops, here and in toRows, are several times quicker than their shorter forms.
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return Object.fromEntries(
    Object.entries(await new Response(stream).json()).map((
      [name, columns],
    ) => [name, toRows(columns)]),
  );
}

// `wanted` tests for the group to show. Failing that, the stock opens on its headline.
async function showStock(wanted = () => false) {
  const picked = STOCKS[byId("stock").value];
  [tables, stock] = [await unpack(picked.position), picked];
  byId("stock-name").textContent = stock.name;
  subject.name = stock.name;
  byId("stock-about").textContent = stock.about;
  const { basin, terminal_areas: areas } = tables.groups.at(-1);
  byId("terminal-about").textContent = areas || basin
    ? `For this stock those are ${areas ?? "listed below"}${basin ? ` (${basin})` : ""}.`
    : "The table lists none for this stock.";
  const group = tables.groups.find(wanted) ?? tables.groups.find((row) => row.opening);
  const marks = ["marked", "unmarked"].filter((mark) =>
    tables.groups.some((row) => row.mark === mark)
  );
  offer("mark", marks.map((mark) => [mark]), group.mark);
  showReturns();
  showSelectiveYears();
  showMark(group);
  showStockCharts("stock");
  showReference();
}

const PICKS = ["mark", "group", "period", "measure"];
const fitsPicks = (row) => PICKS.every((id) => !(id in row) || row[id] === byId(id).value);

// Draws the charts from stock_charts.py that follow a pick, and hides those with no rows.
function showStockCharts(pick) {
  const words = { group: `brood ${groupLabel()}`, mark: `${byId("mark").value} fish` };
  for (const figure of document.querySelectorAll(`[data-follows~=${pick}]`)) {
    const { name } = figure.dataset;
    const rows = rowsOf(`chart ${name}`, fitsPicks);
    const about = PICKS.filter((id) => id in (rows[0] ?? {}))
      .map((id) => words[id] ?? byId(id).selectedOptions[0].text);
    const title = [PAGE.charts[name].title, about.join(", ")].filter(Boolean).join(": ");
    figure.hidden = !rows.length;
    showChart(`${name}-chart`, rows, PAGE.charts[name].spec, title);
  }
}

// The brood stays as it was, if this mark has it.
function showMark(before = chosenGroup()) {
  const mark = byId("mark").value;
  const groups = rowsOf("groups", (row) => row.mark === mark).reverse();
  document.querySelectorAll(".mark-name").forEach((span) => (span.textContent = mark));
  const preferences = [
    (row) => row === before,
    (row) => row.brood_year === before.brood_year,
    (row) => row.status === "complete",
    (row) => row.recoveries,
  ];
  const preferred = preferences.map((test) => groups.find(test)).find(Boolean);
  const label = (
    row,
  ) => (groups.filter((other) => other.brood_year === row.brood_year).length > 1
    ? row.group
    : String(row.brood_year));
  offer("group", groups.map((row) => [row.group, label(row)]), preferred?.group);
  broodsTable(groups, (group) => {
    byId("group").value = group;
    picking(showGroup).then(() => goTo("answer"));
  });
  byId("measure").value = preferred.measure;
  showGroup();
  showPlaces();
  showShares();
  showFisheries(groups, mark);
  showTreaty(mark);
}

function showFisheries(groups, mark) {
  const ofMark = (row) => row.mark === mark;
  const averages = rowsOf("averages", ofMark);
  document.querySelectorAll(".needs-complete").forEach((fold) => (fold.hidden = !averages.length));
  averagesTables(averages, rowsOf("precision", ofMark));
  const years = new Map(
    groups.filter((row) => row.status === "complete").map((row) => [row.group, row.brood_year]),
  );
  const rates = rowsOf(
    "exploitation",
    (row) => years.has(row.group) && row.age === "all" && row.fishery !== "all" && row.ser > 0,
  )
    .map((row) => ({ ...row, brood_year: years.get(row.group) }));
  const main = averages.filter((row) => row.fishery !== "all").slice(0, MAIN_FISHERIES).map((row) =>
    row.fishery
  );
  const recovered = rates.filter((row) => row.recoveries > 0);
  fisheryChart(rates.filter((row) => main.includes(row.fishery)), main, traceDeaths);
  precisionChart("pse-tags-chart", recovered, {
    field: "recoveries",
    title: "Tags recovered in the fishery (log scale)",
    axis: { values: [1, 3, 10, 30, 100, 300, 1000, 3000], format: "d" },
  });
  precisionChart("pse-rate-chart", recovered, {
    field: "ser",
    title: "Simple exploitation rate (%, log scale)",
    axis: { values: [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1], format: ".2~%" },
  });
}

function showPlaces() {
  const areas = rowsOf("areas", fitsPicks);
  areasTable(areas);
  byId("no-catch").hidden = areas.length > 0;
  byId("places").hidden = !areas.length;
  showStockCharts("period");
}

function showShares() {
  const rows = rowsOf("chart shares", fitsPicks);
  const rated = rowsOf("distribution", (row) => row.mark === byId("mark").value);
  const years = [...new Set(rated.map((row) => row.catch_year))].reverse();
  offer("year", years.map((year) => [year]), byId("year").value);
  byId("no-shares").hidden = rows.length > 0;
  byId("distribution").hidden = !years.length;
  sharesTable(rows, PAGE.charts.shares.spec.layer[0].encoding.color.scale.domain);
  showDistribution();
  showStockCharts("measure");
}

function showDistribution() {
  const [mark, year] = [byId("mark").value, byId("year").value];
  const rows = rowsOf("distribution", (row) => row.mark === mark && row.catch_year === year);
  const [first] = rows;
  byId("year-about").textContent = !first
    ? ""
    : first.years
    ? `The mean of ${plural(first.years, "year")} that meet the committee's criteria.`
    : `Ages ${first.ages}, and ${number(first.estimated_tags)} estimated tags.${
      first.meets_criteria ? "" : " ▲ The year does not meet the committee's criteria."
    }`;
  distributionTable(rows);
}

function showAnswer(group) {
  byId("figure").textContent = group.figure || "No rate";
  byId("figure").classList.toggle("none", !group.figure);
  byId("figure-about").textContent = `${
    group.figure ? `${group.lower_bound ? "or more " : ""}killed by fishing, ` : "for "
  }brood ${groupLabel()}`;
  byId("summary").replaceChildren(...group.answer.map((text) => element("p", text)));
  byId("cautions").replaceChildren(...group.cautions.map((text) => element("li", text)));
  byId("cautions").hidden = !group.cautions.length;
  for (const id of ["takers", "unclipped", "returned"]) showText(byId(id), group[id]);
  byId("no-return").hidden = Boolean(group.returned);
}

function showGroup() {
  const group = chosenGroup();
  const ofGroup = (row) => row.group === group.group;
  showAnswer(group);
  for (const node of document.querySelectorAll("#trace-answer, .of-group")) {
    node.hidden = group.status === "no_recoveries";
  }
  document.querySelectorAll(".group-name").forEach((span) => (span.textContent = groupLabel()));
  byId("group-about").textContent = `Tag codes ${group.tag_codes.replaceAll(" ", ", ")}. ${
    whole(group.tagged_released) || "An unknown number of"
  } tagged fish were released and ${whole(group.recoveries)} recovered.`;
  cohortTable(
    rowsOf("cohorts", ofGroup),
    (row) => exploitationRow(row.group, "all", row.age),
    traceEscapement,
  );
  const ages = [...new Set(rowsOf("exploitation", ofGroup).map((row) => row.age))].filter((age) =>
    age !== "all"
  );
  offer("age", [["all", "all ages"], ...ages.map((age) => [age])], byId("age").value);
  showExploitation();
  showSensitivity(group, rowsOf("sensitivity", ofGroup));
  showUnmarked(group);
  const sameBrood = rowsOf("dit_groups", (row) => row.brood_year === group.brood_year);
  offer("dit-group", sameBrood.map((row) => [row.dit_group, pairName(row)]));
  showStockCharts("group");
  showDoubleIndex();
}

function showExploitation() {
  const [group, age, untagged] = [byId("group").value, byId("age").value, byId("untagged").checked];
  byId("untagged").parentElement.hidden = age !== "all";
  byId("age-name").textContent = age === "all" ? ", all ages" : `, age ${age}`;
  const rows = rowsOf(
    "exploitation",
    (row) =>
      row.group === group && row.age === age &&
      (untagged || row.kind !== null || row.fishery === "all"),
  );
  exploitationTable(rows.sort(totalFirst((row) => row.deaths)), traceDeaths);
}

function showSensitivity(group, rows) {
  byId("sensitivity").hidden = !rows.length;
  const recruits = group.recruits === null
    ? []
    : [" and recruits are ", estimate(group, "recruits", number)];
  byId("sensitivity-about").replaceChildren(
    "As assumed, the rate is ",
    estimate(group, "aeq_er", percent),
    ...recruits,
    ". Each row changes one assumption, the one that matters most first.",
  );
  sensitivityTable(rows);
}
