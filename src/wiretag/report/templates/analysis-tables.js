"use strict";
// The tables of the analysis report.

const PAGE = JSON.parse(byId("page-data").textContent);
const STATUS = {
  complete: ["complete", ""],
  projected: ["projected", "This brood is incomplete. Its later ages are projected, and its simple rate covers only the ages seen."],
  unfinished: ["incomplete", "This brood is incomplete and could not be projected, so its abundance is too low and its rates too high."],
  late_start: ["early years missing", "The files begin after this brood had entered fisheries, so its totals lack the earlier ages."],
  no_escapement: ["escapement missing", "Little or no escapement is reported for this brood, or none for its first year, so its rates are left empty."],
  unexpanded_escapement: ["escapement not expanded", "Too many escapement tags have no estimate, so this brood's rates are left empty."],
  no_recoveries: ["nothing counted", "No recovery of this brood can be counted in its rates. Coho jacks are shown apart."],
  not_converged: ["did not converge", "Sublegal deaths and the cohort did not settle on each other, so the rates are left empty."],
};
const METHOD_NAMES = {
  forward: "Ratio carried forward from release",
  pr_release: "Paired ratio, from release",
  pr_escapement: "Paired ratio, from escapement",
  pr_nonselective: "Paired ratio, from non-selective fisheries",
  terminal: "Terminal harvest rate",
  ems: "Equal marine survival",
  eer: "Equal exploitation rate",
  sit: "Single index",
  dot: "Otolith marks in a test fishery",
};

const fish = (name) => (row) => estimate(row, name, number);
const rate = (name) => (row) => estimate(row, name, percent);
const someFish = (name) => (row) => (row[name] ? estimate(row, name, number) : "");
const ratio = (value) => (value === null ? "" : value.toFixed(3));
const chance = (p) => (p === null ? "" : p < 0.001 ? "< 0.001" : p.toFixed(3));
const flagged = (text) => element("span", text, "flag");
const tags = (count) => (count > 0 && count < PAGE.fewTags ? [flagged("▲ "), whole(count)] : whole(count));
const simpleRate = (row) => (row.ser_bound ? `at most ${percent(row.ser_bound)}` : estimate(row, "ser", percent));
const isTotal = (row) => (row.fishery === "all" ? "total" : "");
const fisheryName = (row) => ({ all: "All fisheries", projected: "Projected at later ages" })[row.fishery] ?? row.fishery;

function button(text, action) {
  const node = element("button", text);
  node.addEventListener("click", action);
  return node;
}

function broodsTable(groups, pick) {
  const status = (row) => STATUS[row.status][0] + (row.lower_bound && row.ser !== null ? ", lower bound" : "");
  showTable("broods-table", groups, [
    ["Brood", (row) => button(String(row.brood_year), () => pick(row.group)), "text"],
    ["Status", (row) => (status(row) === "complete" ? "complete" : flagged(status(row))), "text"],
    ["Tagged fish released", (row) => whole(row.tagged_released)],
    ["Tags recovered", (row) => tags(row.recoveries)],
    ["Catch and escapement", fish("estimated_total")],
    ["Jacks", fish("jacks")],
    ["Simple rate", simpleRate],
    ["Rate in adult equivalents", rate("aeq_er")],
    ["Survival", rate("survival")],
    ["Stray rate", rate("stray_rate")],
  ]);
}

function averagesTables(averages, precision) {
  showTable("averages-table", averages, [
    ["Fishery", fisheryName, "text"],
    ["Mean rate, all broods", rate("ser_all_broods")],
    ["Broods caught", (row) => `${row.broods} of ${row.complete_broods}`],
    ["Mean rate", rate("ser")],
    ["Mean PSE", (row) => `${row.ser_pse.toFixed(0)}%`],
    ["Mean tags", (row) => number(row.recoveries)],
  ], isTotal);
  showTable("precision-table", precision, [
    ["Size of simple rate", (row) => row.ser_class, "text"],
    ["Estimates", (row) => whole(row.estimates)],
    ["Mean tags", (row) => number(row.recoveries)],
    ["Mean PSE", (row) => `${row.ser_pse.toFixed(0)}%`],
  ]);
}

function distributionTable(rows, measure) {
  const years = new Map();
  for (const row of rows) {
    if (!years.has(row.catch_year)) years.set(row.catch_year, { ...row, shares: new Map() });
    years.get(row.catch_year).shares.set(row.category, row);
  }
  const share = (category) => (year) => {
    const row = year.shares.get(category);
    const cell = element("span", row ? (100 * row[measure]).toFixed(1) : "·");
    if (row) cell.title = `${percent(row[measure + "_low"])} to ${percent(row[measure + "_high"])}`;
    return cell;
  };
  const present = new Set(rows.map((row) => row.category));
  showTable("distribution-table", [...years.values()], [
    ["Catch year", (year) => year.catch_year],
    ["Est. tags", (year) => number(Math.round(year.estimated_tags)).replace(".0", "")],
    ["Ages", (year) => year.ages?.replaceAll(" ", ",") ?? ""],
    ...PAGE.categories.filter((name) => present.has(name)).map((name) => [name, share(name)]),
  ], (year) => (year.years ? "total" : year.meets_criteria ? "" : "shaded"));
}

function cohortTable(rows, trace) {
  const escapement = (row) => (row.projected || !row.escapement ? fish("escapement")(row) : button(fish("escapement")(row), () => trace(row)));
  showTable("cohort-table", rows, [
    ["Age", (row) => (row.projected ? [String(row.age), flagged(" projected")] : String(row.age)), "text"],
    ["Abundance", fish("abundance")],
    ["Natural deaths", fish("natural_deaths")],
    ["Preterminal deaths", fish("preterminal_deaths")],
    ["Terminal deaths", fish("terminal_deaths")],
    ["Pre-spawning deaths", someFish("prespawn_deaths")],
    ["Escapement", escapement],
    ["Maturation rate", rate("maturation_rate")],
    ["Adult equivalent", (row) => estimate(row, "aeq", (value) => value.toFixed(2))],
  ]);
}

function exploitationTable(rows, trace) {
  const name = (row) => (row.recoveries + row.unexpanded_tags ? button(fisheryName(row), () => trace(row)) : fisheryName(row));
  showTable("exploitation-table", rows, [
    ["Fishery", (row) => [name(row), row.kind === "terminal" && row.fishery !== "all" ? element("small", " terminal") : ""], "text"],
    ["Tags", (row) => tags(row.recoveries)],
    ["Tags with no estimate", (row) => (row.unexpanded_tags ? whole(row.unexpanded_tags) : "")],
    ["Landed", fish("landed")],
    ["Imputed", someFish("imputed")],
    ["Incidental", fish("incidental")],
    ["Simple rate", simpleRate],
    ["PSE", (row) => (row.ser_pse === null ? "" : `${row.ser_pse.toFixed(0)}%`)],
    ["Rate at age", (row) => (row.age === "all" ? "" : rate("er")(row))],
    ["Of all recruits", rate("cohort_er")],
    ["In adult equivalents", rate("aeq_er")],
  ], isTotal);
}

function sensitivityTable(rows) {
  const change = `${Math.round(100 * PAGE.change)}%`;
  showTable("sensitivity-table", rows, [
    ["Assumption", (row) => row.assumption.replaceAll("_", " ").replace("dropoff", "drop-off"), "text"],
    [`Rate if ${change} lower`, (row) => percent(row.aeq_er_lowered)],
    ["As assumed", (row) => percent(row.aeq_er)],
    [`If ${change} higher`, (row) => percent(row.aeq_er_raised)],
    [`Recruits if ${change} lower`, (row) => number(row.recruits_lowered)],
    ["As assumed", (row) => number(row.recruits)],
    [`If ${change} higher`, (row) => number(row.recruits_raised)],
  ]);
}

function traceTable(rows) {
  const more = (row, listed) => (listed ? listed + (row.tags > listed.split(",").length ? ", …" : "") : "");
  showTable("trace-table", rows, [
    ["Age", (row) => String(row.age)],
    ["Fishery", (row) => row.fishery + (row.regulation === "non-selective" ? "" : ` (${row.regulation})`), "text"],
    ["Place", (row) => row.place, "text"],
    ["Agency", (row) => row.reporting_agency, "text"],
    ["Stratum", (row) => row.catch_sample_id, "text"],
    ["Tags", (row) => whole(row.tags)],
    ["Estimate", (row) => (row.estimate === null ? "none" : row.estimate.toFixed(2))],
    ["Recovery ids", (row) => more(row, row.ids), "text"],
    ["File and rows", (row) => `${row.file}: ${more(row, row.rows)}`, "text"],
  ]);
}

function unmarkedTable(rows) {
  showTable("unmarked-table", rows, [
    ["Fishery", fisheryName, "text"],
    ["Marked", rate("marked_aeq_er")],
    ["Unmarked", rate("unmarked_aeq_er")],
  ], isTotal);
}

function methodsTable(rows, recommended) {
  showTable("methods-table", rows, [
    ["Method", (row) => [element("code", row.method), " " + METHOD_NAMES[row.method]], "text"],
    ["Unmarked deaths", fish("unmarked_deaths")],
    ["Interval with bias", (row) => (row.mse_high === null ? "" : `${number(row.mse_low)} to ${number(row.mse_high)}`)],
    ["Note", (row) => row.note, "text"],
  ], (row) => (row.method === recommended ? "total" : ""));
}

function returnsTable(groups) {
  showTable("returns-table", groups, [
    ["Brood", (row) => [String(row.brood_year), row.complete ? "" : flagged(" incomplete")], "text"],
    ["Group", (row) => row.dit_group, "text"],
    ["Ratio at release", (row) => ratio(row.ratio_release)],
    ["Ratio in escapement", (row) => estimate(row, "ratio_escapement", ratio)],
    ["Marked selective catch", fish("marked_selective_catch")],
    ["z", (row) => row.return_z?.toFixed(2)],
    ["p", (row) => chance(row.return_p)],
    ["Smallest difference detectable", (row) => percent(row.detectable_relative_difference)],
  ]);
}
