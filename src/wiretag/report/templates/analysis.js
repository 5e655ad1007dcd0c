"use strict";
// Unpacks the stock that the reader picks, and fills the page with it.

const MAIN_FISHERIES = 20;
const stockOptions = [...byId("stock").options];
let tables = {};
let pickedByReader = false;

const rowsOf = (name, test = () => true) => (tables[name] ?? []).filter(test);
const chosenGroup = () => rowsOf("groups", (row) => row.group === byId("group").value)[0];
const totalFirst = (size) => (a, b) => (b.fishery === "all") - (a.fishery === "all") || (size(b) ?? 0) - (size(a) ?? 0);

async function unpack(position) {
  const bytes = Uint8Array.from(atob(byId(`stock-${position}`).textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const toRows = (columns) => {
    const names = Object.keys(columns);
    return columns[names[0]].map((_, at) => Object.fromEntries(names.map((name) => [name, columns[name][at]])));
  };
  return Object.fromEntries(Object.entries(await new Response(stream).json()).map(([name, columns]) => [name, toRows(columns)]));
}

function offer(id, choices, preferred) {
  byId(id).replaceChildren(...choices.map(([value, text]) => new Option(text ?? value, value)));
  if (choices.some(([value]) => value === preferred)) byId(id).value = preferred;
}

async function showStock() {
  const option = byId("stock").selectedOptions[0];
  if (!option) return;
  const unpacked = await unpack(option.value);
  if (!option.selected) return;
  tables = unpacked;
  byId("stock-name").textContent = option.text.replace(/, [\d–]+$/, "");
  byId("summary").replaceChildren(...PAGE.summaries[option.value].map((sentence) => element("p", sentence)));
  const { basin, terminal_areas: areas } = tables.groups.at(-1);
  byId("terminal-about").textContent = areas || basin ? `For this stock those are ${areas ?? "listed below"}${basin ? ` (${basin})` : ""}.` : "The table lists none for this stock.";
  const marks = ["marked", "unmarked"].filter((mark) => tables.groups.some((row) => row.mark === mark));
  offer("mark", marks.map((mark) => [mark]), "marked");
  byId("group").replaceChildren();
  offer("dit-group", rowsOf("dit_groups").map((row) => [row.dit_group, `${row.dit_group}, brood ${row.brood_year}`]));
  showReturns();
  await Promise.all([showTrends(), showMark()]);
}

function showTrends() {
  const points = (rows, name, series) => rows.filter((row) => row[name] !== null).map((row) => (
    { brood_year: row.brood_year, status: row.lower_bound ? "lower bound" : row.status, series: series ?? row.mark, value: row[name], low: row[name + "_low"], high: row[name + "_high"] }));
  const forward = rowsOf("unmarked", (row) => row.source === "forward" && row.fishery === "all");
  return Promise.all([
    trendChart("trend-chart", [...points(tables.groups, "aeq_er"), ...points(forward, "unmarked_aeq_er", MARK_SERIES[2])], "Exploitation rate"),
    trendChart("survival-chart", points(tables.groups, "survival"), "Survival"),
  ]);
}

function showMark() {
  const mark = byId("mark").value;
  const ofMark = (row) => row.mark === mark;
  const groups = rowsOf("groups", ofMark).reverse();
  document.querySelectorAll(".mark-name").forEach((span) => (span.textContent = mark));
  const before = chosenGroup()?.brood_year;
  const preferred = groups.find((row) => row.brood_year === before) ?? groups.find((row) => row.status === "complete") ?? groups.find((row) => row.recoveries);
  const label = (row) => (groups.filter((other) => other.brood_year === row.brood_year).length > 1 ? row.group : String(row.brood_year));
  offer("group", groups.map((row) => [row.group, label(row)]), preferred?.group);
  broodsTable(groups, (group) => {
    byId("group").value = group;
    showGroup();
    byId("brood").scrollIntoView();
  });
  const averages = rowsOf("averages", ofMark);
  averagesTables(averages, rowsOf("precision", ofMark));
  showDistribution();
  const years = new Map(groups.filter((row) => row.status === "complete").map((row) => [row.group, row.brood_year]));
  const rates = rowsOf("exploitation", (row) => years.has(row.group) && row.age === "all" && row.fishery !== "all" && row.ser > 0)
    .map((row) => ({ ...row, brood_year: years.get(row.group) }));
  const main = averages.filter((row) => row.fishery !== "all").slice(0, MAIN_FISHERIES).map((row) => row.fishery);
  const recovered = rates.filter((row) => row.recoveries > 0);
  return Promise.all([
    fisheryChart(rates.filter((row) => main.includes(row.fishery)), main),
    precisionChart("pse-tags-chart", recovered, { field: "recoveries", title: "Tags recovered in the fishery", axis: { values: [1, 3, 10, 30, 100, 300, 1000, 3000], format: "d" } }),
    precisionChart("pse-rate-chart", recovered, { field: "ser", title: "Simple exploitation rate", axis: { values: [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1], format: ".2~%" } }),
    showGroup(),
  ]);
}

function showDistribution() {
  distributionTable(rowsOf("distribution", (row) => row.mark === byId("mark").value), byId("measure").value);
}

function showGroup() {
  const group = chosenGroup();
  const ofGroup = (row) => row.group === group.group;
  byId("group-name").textContent = `${group.brood_year}, ${group.mark}`;
  byId("group-about").textContent = `Tag codes ${group.tag_codes.replaceAll(" ", ", ")}. ${whole(group.tagged_released) || "An unknown number of"} tagged fish were released and ${whole(group.recoveries)} recovered.`;
  byId("picked").hidden = PAGE.summaries[byId("stock").value][0].includes(` ${group.mark} fish of brood ${group.brood_year} `) || !pickedByReader;
  byId("picked").replaceChildren(element("strong", `Brood ${group.brood_year}, ${group.mark}: `), ...(group.aeq_er === null
    ? [STATUS[group.status][1]]
    : [group.lower_bound ? "fisheries killed at least " : "fisheries killed ", ...estimate(group, "aeq_er", percent), `. ${STATUS[group.status][1]}`]));
  const cautions = [
    STATUS[group.status][1],
    group.lower_bound && "These unmarked fish have no marked partner. Their catch in visually sampled fisheries and their deaths in selective ones are missing, so their rates are lower bounds.",
    group.likely_partner && "A marked group of this brood looks like its double index partner, but RMIS does not flag it, so the two are not paired.",
    group.recoveries > 0 && group.recoveries < PAGE.fewTags && "Too few tags were recovered to rely on any of these estimates.",
  ];
  byId("group-cautions").replaceChildren(...cautions.filter(Boolean).map((text) => element("p", text, "caution")));
  cohortTable(rowsOf("cohorts", ofGroup), (row) => trace({ age: String(row.age), fishery: "all" }, true));
  const ages = [...new Set(rowsOf("exploitation", ofGroup).map((row) => row.age))].filter((age) => age !== "all");
  offer("age", [["all", "all ages"], ...ages.map((age) => [age])], byId("age").value);
  showExploitation();
  sensitivityTable(rowsOf("sensitivity", ofGroup));
  const sides = rowsOf("unmarked", (row) => row.marked_group === (group.partner ?? group.group));
  byId("unmarked-about").textContent = !sides.length
    ? `Brood ${group.brood_year} has no double index group, and either met no selective fishery or has no sound marked cohort to work from.`
    : `Exploitation rates of brood ${group.brood_year} in adult equivalents. ` + (sides[0].source === "forward"
      ? "It has no double index group, so the unmarked rates are carried forward from the marked tags."
      : "The unmarked rates come from its own tags, with what sampling could not see filled in from the marked ones."
        + (sides[0].pair_only ? "" : " They include tag codes from outside the double index group."));
  byId("unmarked-table").hidden = !sides.length;
  unmarkedTable(sides.sort(totalFirst((row) => row.marked_aeq_er ?? row.unmarked_aeq_er)));
  const sameBrood = rowsOf("dit_groups", (row) => row.brood_year === group.brood_year);
  if (sameBrood.length) byId("dit-group").value = sameBrood[0].dit_group;
  return showDoubleIndex();
}

function showExploitation() {
  const [group, age, untagged] = [byId("group").value, byId("age").value, byId("untagged").checked];
  byId("untagged").parentElement.hidden = age !== "all";
  const rows = rowsOf("exploitation", (row) => row.group === group && row.age === age && (untagged || row.kind !== null || row.fishery === "all"));
  exploitationTable(rows.sort(totalFirst((row) => row.landed + row.imputed + row.incidental)), (row) => trace(row, false));
}

function trace(row, escaped) {
  const group = chosenGroup();
  const fits = (own, wanted) => wanted === "all" || String(own) === wanted;
  byId("trace-title").textContent = `${escaped ? "Escapement" : fisheryName(row)}: brood ${group.brood_year} ${group.mark}, ${row.age === "all" ? "all ages" : `age ${row.age}`}`;
  const kinds = { dropoff: "drop-off", selective_release: "released in selective fisheries", sublegal: "sublegal", non_retention_legal: "non-retention, legal", non_retention_sublegal: "non-retention, sublegal" };
  const incidental = Object.entries(kinds).map(([name, text]) => `${text} ${row[name] === null ? "not estimated" : number(row[name])}`).join("; ");
  byId("trace-about").textContent = (tables.strata ? "The estimates below add up to the number of fish. " : "This run is too large to carry its recoveries. Run it with --stock, or with --recoveries to list them all. ")
    + (escaped ? "" : `Incidental deaths, from the rates under Assumptions: ${incidental}.`);
  traceTable(rowsOf("strata", (each) => each.group === group.group && fits(each.age, row.age) && fits(each.fishery, row.fishery) && escaped !== each.kind.endsWith("terminal")));
  byId("trace").showModal();
}

function showDoubleIndex() {
  const group = rowsOf("dit_groups", (row) => row.dit_group === byId("dit-group").value)[0];
  byId("dit").hidden = !group;
  if (!group) return undefined;
  const methods = rowsOf("dit", (row) => row.dit_group === group.dit_group && row.fishery === "all");
  const quoted = methods.find((row) => row.method === group.recommended);
  byId("dit-answer").replaceChildren(...(quoted
    ? [element("strong", ["Quote ", element("code", quoted.method), ": ", ...estimate(quoted, "unmarked_deaths", number), " unmarked tagged fish died unseen in selective fisheries. "]), group.note, group.complete ? "" : flagged(" The brood is incomplete or lacks escapement, so this covers only the ages seen.")]
    : [`No estimate can be made. ${group.note}`]));
  methodsTable(methods, group.recommended);
  return Promise.all([
    methodsChart(methods.filter((row) => row.unmarked_deaths !== null), group.recommended),
    ratioChart(group, rowsOf("dit_ratios", (row) => row.dit_group === group.dit_group)),
  ]);
}

function showReturns() {
  const groups = rowsOf("dit_groups", (row) => row.ratio_release !== null).reverse();
  const pooled = rowsOf("dit_pooled")[0];
  byId("returns").hidden = !groups.length;
  byId("pooled").textContent = !pooled ? "No brood is complete, so there is no pooled test."
    : `Over ${pooled.broods} complete brood${pooled.broods > 1 ? "s" : ""}, ${percent(pooled.unmarked_return_rate)} of unmarked and ${percent(pooled.marked_return_rate)} of marked fish escaped (z = ${pooled.return_z.toFixed(2)}, p ${chance(pooled.return_p).replace(/^0|^1/, "= $&")}). `
      + `The test would detect a difference of ${percent(pooled.detectable_relative_difference)} of the marked rate four times in five.`
      + (pooled.between_broods_se > 1.2 * pooled.return_difference_se
        ? ` Broods differ by more than chance, so that z overstates the evidence: against their spread it is ${(pooled.return_difference / pooled.between_broods_se).toFixed(1)}.` : "");
  returnsTable(groups);
}

function findStocks() {
  const words = byId("find").value.toLowerCase().split(/\s+/);
  const found = stockOptions.filter((option) => words.every((word) => option.text.toLowerCase().includes(word)));
  if (!found.length) return undefined;
  byId("stock").replaceChildren(...found);
  byId("stock").selectedIndex = 0;
  return showStock();
}

// The page says when it has finished drawing, for anything that waits to print or capture it.
async function drawing(show) {
  document.body.dataset.ready = "false";
  await show();
  document.body.dataset.ready = "true";
}

const actions = { stock: showStock, mark: showMark, group: showGroup, measure: showDistribution, age: showExploitation, untagged: showExploitation, "dit-group": showDoubleIndex };
for (const [id, show] of Object.entries(actions)) {
  byId(id).addEventListener("change", () => {
    pickedByReader = id !== "stock";
    drawing(show);
  });
}
byId("find").addEventListener("input", () => drawing(findStocks));
drawing(showStock);
