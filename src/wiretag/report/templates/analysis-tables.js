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
const warned = (text, few) => (few ? [flagged("▲ "), text] : text);
const tags = (count, few) => warned(whole(count), few);
const tagsOf = (row) => (row ? tags(row.recoveries, row.few_tags) : tags(0, true));
const plural = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;
const simpleRate = (
  row,
) => (row.ser_bound ? `at most ${percent(row.ser_bound)}` : estimate(row, "ser", percent));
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

function button(text, action) {
  const node = element("button", text, "link");
  node.addEventListener("click", action);
  return node;
}

function statusOf(group) {
  const text = (STATUS_NAMES[group.status] ?? group.status) +
    (group.lower_bound && group.aeq_er !== null ? ", lower bound" : "");
  return text === "complete" ? text : flagged(text);
}

function stocksTable(stocks, pick) {
  showTable("stocks-table", stocks, [
    ["Stock", (row) => button(row.stock, () => pick(row)), "text"],
    ["Brood", (row) => String(row.brood_year)],
    ["Mark", (row) => row.mark, "text"],
    ["Status", statusOf, "text"],
    ...TAG_COLUMNS,
    ["Rate in adult equivalents", rate("aeq_er")],
  ]);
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
    ["SAR", rate("sar")],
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

function distributionTable(rows, measure) {
  const years = new Map();
  for (const row of rows) {
    if (!years.has(row.catch_year)) years.set(row.catch_year, { ...row, shares: new Map() });
    years.get(row.catch_year).shares.set(row.category, row);
  }
  // Limits are short here, so they are rounded outwards.
  const limit = (
    value,
    round,
  ) => (value >= 0.1 ? String(round(100 * value)) : (round(1000 * value) / 10).toFixed(1));
  const share = (category) => (year) => {
    const row = year.shares.get(category);
    if (!row || row[measure] === null) return "·";
    const [low, high] = [row[measure + "_low"], row[measure + "_high"]];
    return element("span", [
      (100 * row[measure]).toFixed(1),
      element(
        "small",
        high === null || high === low ? "" : `${limit(low, Math.floor)}–${limit(high, Math.ceil)}`,
      ),
    ], "estimate");
  };
  const present = new Set(rows.map((row) => row.category));
  showTable("distribution-table", [...years.values()].reverse(), [
    ["Catch year", (year) => warned(year.catch_year, !year.meets_criteria)],
    ["Est. tags", (year) => number(Math.round(year.estimated_tags)).replace(".0", "")],
    ["Ages", (year) => year.ages?.replaceAll(" ", ",") ?? ""],
    ...PAGE.categories.filter((name) => present.has(name)).map((name) => [name, share(name)]),
  ], (year) => (year.years ? "total" : year.meets_criteria ? "" : "shaded"));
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

// `side` gives a group's own row for the fishery, if it has one.
function unmarkedTable(rows, side, trace) {
  const columns = (mark, heading) => {
    const own = (row) => side(row[`${mark}_group`], row.fishery);
    const shown = (row) => rate(`${mark}_aeq_er`)(row);
    return [
      [
        `${heading} tags`,
        (row) => (row[`${mark}_group`] && row.fishery !== "projected" ? tagsOf(own(row)) : ""),
      ],
      [
        `${heading} rate`,
        (
          row,
        ) => (shown(row) && own(row)?.kind
          ? button(shown(row), () => trace(own(row)))
          : shown(row)),
      ],
    ];
  };
  showTable("unmarked-table", rows, [
    ["Fishery", fisheryName, "text"],
    ...columns("marked", "Marked"),
    ...columns("unmarked", "Unmarked"),
  ], isTotal);
}

function methodsTable(rows, recommended) {
  showTable("methods-table", rows, [
    ["Method", (row) => [element("code", row.method), " " + METHOD_NAMES[row.method]], "text"],
    ["Unmarked deaths (fish)", fish("unmarked_deaths")],
    [
      "Interval with bias",
      (row) => (row.mse_high === null ? "" : `${number(row.mse_low)} to ${number(row.mse_high)}`),
    ],
    ["Note", (row) => row.note, "text"],
  ], (row) => (row.method === recommended ? "total" : ""));
}

function returnsTable(groups) {
  showTable("returns-table", groups, [
    [
      "Brood",
      (row) => [String(row.brood_year), row.complete ? "" : flagged("\u00a0incomplete")],
      "text",
    ],
    ["Group", (row) => row.dit_group, "text"],
    ["Tags, marked", (row) => tags(row.marked_recoveries, row.few_marked_tags)],
    ["Tags, unmarked", (row) => tags(row.unmarked_recoveries, row.few_unmarked_tags)],
    ["Ratio at release", (row) => ratio(row.ratio_release)],
    ["Ratio in escapement", (row) => estimate(row, "ratio_escapement", ratio)],
    ["Marked selective catch", fish("marked_selective_catch")],
    ["z", (row) => row.return_z?.toFixed(2)],
    ["p", (row) => chance(row.return_p)],
    ["Smallest difference detectable", (row) => percent(row.detectable_relative_difference)],
  ]);
}
