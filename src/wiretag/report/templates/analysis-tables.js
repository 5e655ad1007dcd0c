"use strict";
// The tables of the analysis report.

const PAGE = JSON.parse(byId("page-data").textContent);
const STATUS_NAMES = {
  unfinished: "incomplete",
  late_start: "early years missing",
  no_escapement: "escapement missing",
  unexpanded_escapement: "escapement not expanded",
  no_recoveries: "nothing counted",
  not_converged: "did not converge",
  no_life_history: "returns and catch only",
};

const fish = (name) => (row) => estimate(row, name, number);
const rate = (name) => (row) => estimate(row, name, percent);
const someFish = (name) => (row) => (row[name] ? estimate(row, name, number) : "");
const ratio = (value) => (value === null ? "" : value.toFixed(3));
const chance = (p) => (p === null ? "" : p < 0.001 ? "< 0.001" : p.toFixed(3));
const flagged = (text) => element("span", text, "flag");
const warned = (text, few) => (few ? [flagged("▲ "), text] : text);
const tags = (count, few) => warned(whole(count), few);
const tagsOf = (row) => (row ? tags(row.recoveries, row.few_tags) : tags(0, true));
const simpleRate = (
  row,
) => (row.ser_bound ? `at most ${percent(row.ser_bound)}` : estimate(row, "ser", percent));
const returned = (
  row,
) => (row.sar_flag && row.sar ? ["at least ", rate("sar")(row)] : rate("sar")(row));
const pse = (row) => (row.ser_pse === null ? "" : `${row.ser_pse.toFixed(0)}%`);
const isTotal = (row) => (row.fishery === "all" ? "total" : "");
const fisheryName = (row) =>
  ({ all: "All fisheries", projected: "Projected at later ages" })[row.fishery] ?? row.fishery;

// A rate needs enough tags on both sides.
const TAG_COLUMNS = [
  [
    "Fishery tags",
    (group) => (group.recoveries ? tags(group.fishery_recoveries, group.few_fishery_tags) : ""),
  ],
  [
    "Escapement tags",
    (
      group,
    ) => (group.recoveries ? tags(group.escapement_recoveries, group.few_escapement_tags) : ""),
  ],
];

function statusOf(group) {
  const text = (STATUS_NAMES[group.status] ?? group.status) +
    (group.lower_bound && group.aeq_er !== null ? ", lower bound" : "");
  return text === "complete" ? text : flagged(text);
}

function broodsTable(groups, pick) {
  showTable("broods-table", groups, [
    ["Brood", (row) => button(String(row.brood_year), () => pick(row.group)), "text"],
    ["Status", statusOf, "text"],
    ["Tagged fish released", (row) => whole(row.tagged_released)],
    ...TAG_COLUMNS,
    ["Catch and escapement (fish)", fish("estimated_total")],
    ["Jacks", fish("jacks")],
    ["Simple rate", simpleRate],
    ["Rate in adult equivalents", rate("aeq_er")],
    ["SAR", returned],
    ["Survival to first ocean age", rate("survival")],
    ["Strayed out of the basin", rate("out_of_basin_stray_rate")],
  ]);
}

function averagesTables(averages, precision) {
  showTable("averages-table", averages, [
    ["Fishery", fisheryName, "text"],
    ["Tags", (row) => tags(row.total_recoveries, row.few_tags)],
    ["Mean rate, all broods", rate("ser_all_broods")],
    ["Broods caught", (row) => `${row.broods} of ${row.complete_broods}`],
    ["Mean of those", rate("ser")],
    ["Mean PSE", pse],
    ["Mean tags", (row) => number(row.recoveries)],
  ], isTotal);
  showTable("precision-table", precision, [
    ["Size of simple rate", (row) => row.ser_class, "text"],
    ["Estimates", (row) => whole(row.estimates)],
    ["Mean tags", (row) => number(row.recoveries)],
    ["Mean PSE", pse],
  ]);
}

// A row for each year, and a column for each band of the chart.
function sharesTable(rows, bands) {
  const years = Map.groupBy(rows, (row) => row.year);
  showTable("shares-table", [...years.values()].reverse(), [
    ["Catch year", ([row]) => warned(String(row.year), row.few), "text"],
    ...bands.map((band) => [band, (year) => percent(year.find((row) => row.band === band)?.share)]),
  ]);
}

function distributionTable(rows) {
  const place = (row) => PAGE.categories.indexOf(row.category);
  showTable("distribution-table", rows.sort((a, b) => place(a) - place(b)), [
    ["Fishery", (row) => row.category, "text"],
    ["Total mortality", rate("total_mortality")],
    ["Reported catch", rate("reported_catch")],
  ]);
}

function areasTable(rows) {
  const name = (
    row,
  ) => [row.name, row.latitude === null ? element("small", " not on the map") : ""];
  showTable("areas-table", rows, [
    ["Area", name, "text"],
    ["Share of catch", (row) => percent(row.share)],
    ["Tags", (row) => whole(row.tags)],
    ["Fisheries", (row) => row.fisheries, "text"],
  ]);
}

function cohortTable(rows, allFisheries, trace) {
  const escapement = (
    row,
  ) => (row.projected || !row.escapement
    ? fish("escapement")(row)
    : button(fish("escapement")(row), () => trace(row)));
  showTable("cohort-table", rows, [
    [
      "Age",
      (row) => (row.projected ? [String(row.age), flagged(" projected")] : String(row.age)),
      "text",
    ],
    ["Fishery tags", (row) => (row.projected ? "" : tagsOf(allFisheries(row)))],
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
  const name = (
    row,
  ) => (row.kind !== null ? button(fisheryName(row), () => trace(row)) : fisheryName(row));
  showTable("exploitation-table", rows, [
    [
      "Fishery",
      (
        row,
      ) => [
        name(row),
        row.kind === "terminal" && row.fishery !== "all" ? element("small", " terminal") : "",
      ],
      "text",
    ],
    ["Tags", (row) => (row.fishery === "projected" ? "" : tagsOf(row))],
    ["Tags with no estimate", (row) => (row.unexpanded_tags ? whole(row.unexpanded_tags) : "")],
    ["Landed (fish)", fish("landed")],
    ["Imputed (fish)", someFish("imputed")],
    ["Incidental (fish)", fish("incidental")],
    ["Simple rate", simpleRate],
    ["PSE", pse],
    ["Rate at age", (row) => (row.age === "all" ? "" : rate("er")(row))],
    ["Of all recruits", rate("cohort_er")],
    ["In adult equivalents", rate("aeq_er")],
  ], isTotal);
}

function sensitivityTable(rows) {
  const change = `${Math.round(100 * PAGE.change)}%`;
  showTable("sensitivity-table", rows, [
    [
      "Assumption",
      (row) => row.assumption.replaceAll("_", " ").replace("dropoff", "drop-off"),
      "text",
    ],
    [`Rate if ${change} lower`, (row) => percent(row.aeq_er_lowered)],
    [`If ${change} higher`, (row) => percent(row.aeq_er_raised)],
    [`Recruits if ${change} lower`, (row) => number(row.recruits_lowered)],
    [`If ${change} higher`, (row) => number(row.recruits_raised)],
  ]);
}
