"use strict";
// From a number to its arithmetic, the assumptions that it met, and its recoveries.

const SEPARATOR = "\x1f";
const IDS_SHOWN = 2;
const INCIDENTAL_KINDS = {
  dropoff: "drop-off",
  selective_release: "release in selective fisheries",
  sublegal: "sublegal fish",
  non_retention_legal: "legal fish in non-retention",
  non_retention_sublegal: "sublegal fish in non-retention",
};
const OF_SHAKERS = ["vulnerable_share", "sublegal_share", "sublegal_cv"];
const OF_NON_RETENTION = ["non_retention_ratio", "non_retention_cv"];
const OF_ESCAPEMENT = ["prespawn_mortality", "total_cv", "awareness"];

const fits = (own, wanted) => wanted === "all" || String(own) === String(wanted);
const within = (row, escaped) => (each) =>
  each.group === row.group && each.escaped === escaped && fits(each.age, row.age) &&
  fits(each.fishery, row.fishery);
const NO_TAGS = { tags: 0, few_tags: true };
const totalOf = (row, escaped) =>
  rowsOf(
    "totals",
    (each) =>
      each.group === row.group && each.escaped === escaped && each.age === String(row.age) &&
      each.fishery === row.fishery,
  )[0] ?? NO_TAGS;
const sentence = (...parts) => element("p", parts.flat());

// A rule can give a fishery a rate that its fish never meet, such as release mortality where none is released.
function bearsOn(name, cell, row, group) {
  if (cell.escaped) return OF_ESCAPEMENT.includes(name);
  return {
    release_mortality: cell.selective || row.non_retention_legal > 0,
    sublegal_release_mortality: row.sublegal > 0 || row.non_retention_sublegal > 0,
    marked_release_rate: cell.selective && !group.lower_bound,
    unmarked_retention_rate: cell.selective && group.mark === "unmarked" && row.imputed > 0,
    prespawn_mortality: false,
    ...Object.fromEntries(OF_SHAKERS.map((each) => [each, row.sublegal > 0])),
    ...Object.fromEntries(OF_NON_RETENTION.map((each) => [each, row.non_retention_legal > 0])),
  }[name] ?? true;
}

function showAssumptions(cells, row, group) {
  const met = cells.flatMap((cell) =>
    cell.assumptions.filter((at) => bearsOn(PAGE.assumptions[at].assumption, cell, row, group))
  );
  const rows = [...new Set([...met, stock.natural_mortality])].flatMap((at) =>
    PAGE.assumptions[at] ?? []
  );
  showTable("trace-assumptions", rows.sort((a, b) => a.assumption.localeCompare(b.assumption)), [
    [
      "Assumption",
      (
        each,
      ) => [
        PAGE.assumptionNames[each.assumption] ?? "",
        " ",
        element("small", element("code", each.assumption)),
      ],
      "text",
    ],
    ["Value", (each) => each.value, "text"],
    ["Applies to", (each) => each.applies_to, "text"],
    ["Source", (each) => (each.unconfirmed ? flagged(each.source) : each.source), "text"],
  ]);
  // Deaths can be worked out from the recoveries of a group that a filter kept out of the report.
  const borrowed = (group.partner && !groupNamed(group.partner)) ||
    (row.incidental > 0 && !cells.length);
  byId("trace-more").textContent = PAGE.traced && !borrowed
    ? "Settings that hold for the whole run are under “Every assumption”."
    : "This report cannot pick out every rate that applied here. They are under “Every assumption”.";
}

// Long lists open on demand, since a hatchery's stratum can hold thousands.
function listed(joined) {
  const items = joined.split(SEPARATOR);
  if (items.length <= IDS_SHOWN) return items.join(", ");
  return element("details", [
    element("summary", `${items[0]} and ${whole(items.length - 1)} more`),
    items.slice(1).join(", "),
  ], "printed");
}

function recoveriesTable(rows) {
  const several = new Set(rows.map((row) => row.fishery)).size > 1;
  showTable("trace-table", rows, [
    ["Year", (row) => String(row.run_year)],
    ["Age", (row) => String(row.age)],
    ["Fishery", (row) => (several ? row.fishery : ""), "text"],
    [
      "Place",
      (
        row,
      ) => [
        row.place,
        row.regulation === "non-selective" ? "" : element("small", ` ${row.regulation}`),
      ],
      "text",
    ],
    ["Agency", (row) => row.reporting_agency, "text"],
    ["Stratum", (row) => row.catch_sample_id, "text"],
    ["Tag code", (row) => row.tag_code, "text"],
    ["Tags", (row) => whole(row.tags)],
    ["Fish", (row) => (row.estimate ? row.estimate.toFixed(2) : flagged("none"))],
    ["Recovery ids", (row) => listed(row.ids), "text"],
    ["File", (row) => row.file, "text"],
    ["Rows", (row) => listed(row.rows), "text"],
  ]);
}

// The command is to be pasted into a shell, so whatever one might act on becomes a wildcard.
function commandToTrace() {
  const name = stock.stock.replace(/[^\p{L}\p{N} (),.'/+_:;#-]/gu, "?");
  return `--stock "${name}" --out traced`;
}

function showRecoveries(rows, total) {
  byId("trace-command").hidden = PAGE.traced;
  byId("trace-command").textContent = commandToTrace();
  byId("trace-table").hidden = !rows.length;
  byId("trace-about").textContent = !PAGE.traced
    ? `A report of more than ${
      whole(PAGE.mostTraced)
    } recoveries does not carry them. For the same estimates with their recoveries and assumptions, run wiretag analyze again on the same files and settings, with:`
    : rows.some((row) => row.own)
    ? `With your own figures, these come to ${number(total.estimate)} tagged fish.`
    : rows.length
    ? `By the agencies' estimates, ${plural(total.tags, "tag")} stand${
      total.tags === 1 ? "s" : ""
    } for ${number(total.estimate)} tagged fish.`
    : "No tag of this group was recovered here. Its deaths are worked out from the tags of other fish.";
  recoveriesTable(rows);
}

function openTrace(title, row, group, sums, cells, recoveries, total) {
  byId("trace-title").textContent = `${title}: brood ${group.brood_year}, ${group.mark}, ${
    row.age === "all" ? "all ages" : `age ${row.age}`
  }`;
  byId("trace-stock").textContent = stock.name;
  byId("trace-sums").replaceChildren(...sums.filter(Boolean));
  showAssumptions(cells, row, group);
  showRecoveries(recoveries, total);
  if (!byId("trace").open) byId("trace").showModal();
  byId("trace").scrollTop = 0;
}

function fewTagsCaution(count, few) {
  return few &&
    element(
      "p",
      `▲ Too few tags to rely on: ${count}, where an estimate needs ${PAGE.fewTags}.`,
      "caution",
    );
}

function deathsSentence(row) {
  const kinds = Object.entries(INCIDENTAL_KINDS);
  const counted = kinds.filter(([name]) => row[name] > 0).map(([name, text]) =>
    `${text} ${number(row[name])}`
  );
  const missing = kinds.filter(([name]) => row[name] === null).map(([, text]) => text);
  return sentence(
    element("strong", "Deaths: "),
    estimate(row, "landed", number),
    " landed",
    row.imputed ? [", ", estimate(row, "imputed", number), " imputed"] : [],
    " and ",
    estimate(row, "incidental", number),
    " incidental",
    counted.length ? `, from ${counted.join(" and ")}` : "",
    ".",
    row.projected_deaths
      ? ` Another ${number(row.projected_deaths)} are projected at later ages.`
      : "",
    missing.length ? ` Not estimated: ${missing.join("; ")}.` : "",
  );
}

function rateSentences(row, group) {
  const escapement = button(
    "escapement",
    () => traceEscapement({ group: group.group, age: "all" }),
  );
  return [
    row.ser !== null && sentence(
      element("strong", "Simple rate: "),
      `${number(row.kept)} kept here ÷ ${number(group.kept_and_escaped)} in the brood's catch and `,
      escapement,
      " = ",
      estimate(row, "ser", percent),
      ".",
    ),
    row.aeq_er !== null && sentence(
      element("strong", "In adult equivalents: "),
      estimate(row, "aeq_er", percent),
      ". All deaths count, and each one at sea is weighted by the fish's chance of living to mature, which rests on natural mortality.",
    ),
  ];
}

// `row` is of the exploitation table.
function traceDeaths(row) {
  const group = groupNamed(row.group);
  const partner = group.partner && exploitationRow(group.partner, row.fishery, row.age);
  const borrowed = partner?.recoveries > 0 && (row.imputed > 0 || row.selective_release > 0) &&
    sentence(
      "What sampling could not see of these fish is filled in from ",
      button(
        `their marked partner's ${plural(partner.recoveries, "tag")}`,
        () => traceDeaths(partner),
      ),
      ".",
    );
  const sums = row.fishery === "projected"
    ? [
      sentence(
        `${
          number(row.projected_deaths)
        } deaths are projected from the stock's complete broods. No recovery stands behind them yet.`,
      ),
    ]
    : [
      fewTagsCaution(row.recoveries, row.few_tags),
      row.landed !== null && deathsSentence(row),
      borrowed,
    ];
  const total = row.fishery === "all" && row.age === "all";
  const cells = rowsOf(
    "applied",
    (each) => within(row, false)(each) || (total && within(row, true)(each)),
  );
  openTrace(
    fisheryName(row),
    row,
    group,
    [...sums, ...rateSentences(row, group)],
    cells,
    rowsOf("strata", within(row, false)),
    totalOf(row, false),
  );
}

function traceEscapement({ group: name, age }) {
  const [row, group] = [{ group: name, age, fishery: "all" }, groupNamed(name)];
  const recoveries = rowsOf("strata", within(row, true));
  const total = totalOf(row, true);
  const note = sentence(
    "Tagged fish at hatcheries and on spawning grounds, before any are taken off as pre-spawning deaths.",
  );
  openTrace(
    "Escapement",
    row,
    group,
    [PAGE.traced && !group.given_escapement && fewTagsCaution(total.tags, total.few_tags), note],
    rowsOf("applied", within(row, true)),
    recoveries,
    total,
  );
}

// The marked recoveries from which every ratio method works out a double index group's unmarked deaths.
function selectiveRecoveries(pair) {
  const codes = pair.marked_codes?.split(" ") ?? [];
  return rowsOf(
    "strata",
    (each) => each.regulation !== "non-selective" && codes.includes(each.tag_code),
  );
}

function traceSelective(pair) {
  const recoveries = selectiveRecoveries(pair);
  const group = groupNamed(recoveries[0].group);
  const sides = [
    group.group,
    ...rowsOf("groups", (each) => each.partner === group.group).map((each) => each.group),
  ];
  const cells = rowsOf("applied", (each) => each.selective && sides.includes(each.group));
  const note = sentence(
    "Unmarked deaths are worked out from the marked catch listed here, the ratio of unmarked to marked fish, and the rates below.",
  );
  const [row, unmarked] = [{ age: "all", imputed: pair.unmarked_imputed_catch }, {
    ...group,
    mark: "unmarked",
  }];
  openTrace(
    "Selective fisheries",
    row,
    unmarked,
    [fewTagsCaution(pair.selective_tags, pair.few_selective_tags), note],
    cells,
    recoveries,
    { tags: pair.selective_tags, estimate: pair.selective_estimate },
  );
}
