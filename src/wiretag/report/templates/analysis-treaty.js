"use strict";
// The sections of an analysis in the manner of the Chinook Technical Committee.

const CAUSES = {
  tag_codes: "Tag codes",
  landed: "Landed catch",
  escapement: "Escapement",
  incidental: "Incidental deaths",
};
const PARTIES = { US: "United States", Canada: "Canadian" };

const inPoints = (rate) => (100 * Math.abs(rate)).toFixed(1);
const signed = (rate) =>
  (inPoints(rate) === "0.0" ? "" : rate < 0 ? "\u2212" : "+") + inPoints(rate);
const likelihood = (p) =>
  p === null ? "" : p > 0.99 ? "over 99%" : p < 0.01 ? "under 1%" : `${Math.round(100 * p)}%`;
const asSeries = (rows, year, name, series) =>
  rows.filter((row) => row[name] !== null).map((row) => ({
    year: row[year],
    series,
    value: row[name],
    low: row[name + "_low"],
    high: row[name + "_high"],
  }));
const yearAxis = (title, rows) => ({
  field: "year",
  type: "quantitative",
  title,
  scale: {
    domain: [-1, 1].map((side) => side * (Math.max(...rows.map((row) => side * row.year)) + 1)),
    nice: false,
  },
  axis: {
    format: "d",
    tickMinStep: 1,
    tickCount: 8,
    grid: false,
    labelExpr: "datum.value % 1 ? '' : datum.label",
  },
});

// Rows hold year, series, value, low and high. `level` is drawn across them, dashed.
function yearChart(id, rows, { x, y, level = null, format = ".0%" }) {
  const domain = [...new Set(rows.map((row) => row.series))];
  const named = (range) => ({
    field: "series",
    title: null,
    legend: domain.length > 1 ? { symbolOpacity: 1 } : null,
    scale: { domain, range },
  });
  const value = { field: "value", type: "quantitative", title: y, axis: { format } };
  const shared = { x: yearAxis(x, rows), color: named(MARK_COLOURS) };
  const exact = format.replace(/\d/, format.endsWith("%") ? "1" : "2");
  const tooltip = [
    tip("year", x),
    tip("series", "Series"),
    ...["value", "low", "high"].map((name) => tip(name, name, exact)),
  ];
  const shape = named(["circle", "triangle-up", "diamond"]);
  const dashed = {
    mark: { type: "rule", strokeDash: [6, 4], color: "black" },
    encoding: { y: { datum: level, type: "quantitative" } },
  };
  showChart(id, rows, {
    height: 240,
    layer: [
      {
        mark: { type: "rule", opacity: 0.6 },
        encoding: { ...shared, y: { ...value, field: "low" }, y2: { field: "high" } },
      },
      {
        mark: { type: "point", size: 44, filled: true, opacity: 1 },
        encoding: { ...shared, y: value, shape, tooltip },
      },
      ...(level === null ? [] : [dashed]),
    ],
  });
}

function causesChart(broods) {
  const rows = broods.flatMap((row) =>
    Object.entries(CAUSES).map(([name, cause]) => ({
      year: row.brood_year,
      cause,
      value: 100 * row[`from_${name}`],
      sum: 100 * row.difference,
    }))
  );
  const y = (field) => ({ field, type: "quantitative", title: "Ours less theirs (points)" });
  const span = rows.length ? rows.at(-1).year - rows[0].year + 3 : 1;
  const width = { expr: `min(24, 0.7 * width / ${span})` };
  showChart("causes-chart", rows, {
    height: 240,
    encoding: { x: yearAxis("Brood year", rows) },
    layer: [
      {
        mark: { type: "bar", width },
        encoding: {
          y: { ...y("value"), stack: "zero" },
          color: {
            field: "cause",
            title: null,
            scale: { domain: Object.values(CAUSES), range: [2, 0, 1, 5].map((at) => COLOURS[at]) },
          },
          tooltip: [tip("year", "Brood"), tip("cause", "Cause"), tip("value", "Points", "+.1f")],
        },
      },
      { mark: { type: "circle", color: "black", size: 16 }, encoding: { y: y("sum") } },
    ],
  });
}

function agreementInWords(summary) {
  if (!summary?.broods) return "No brood of this stock is complete both here and in the reference.";
  const side = summary.median_difference < 0 ? "below" : "above";
  return `Over ${plural(summary.broods, "complete brood")}, our rate is a median ${
    inPoints(summary.median_difference)
  } points ${side} the committee's, and the two are typically ${
    inPoints(summary.median_gap)
  } apart. The largest cause is ${CAUSES[summary.main_cause].toLowerCase()}.` +
    (summary.years
      ? ` In a typical catch year, ${
        percent(summary.median_moved)
      } of the mortality stands in another column than theirs.`
      : "");
}

function showReference() {
  if (!byId("reference")) return;
  const broods = rowsOf("reference");
  byId("reference-about").textContent = agreementInWords(rowsOf("agreement")[0]);
  byId("reference").hidden = !broods.length;
  byId("reference-codes").textContent = "Differences are in points, and fish are ours / theirs." +
    (broods.every((row) => row.codes_known)
      ? ""
      : " Where the committee's tag codes were not given, any effect of theirs is counted under catch and escapement.");
  const both = (name) => (row) => `${number(row[name])} / ${number(row[`reference_${name}`])}`;
  const part = (name) => (row) =>
    name === "tag_codes" && !row.codes_known ? "unknown" : signed(row[`from_${name}`]);
  showTable("reference-table", broods.toReversed(), [
    ["Brood", (row) => String(row.brood_year), "text"],
    ["Our rate", rate("aeq_er")],
    ["Theirs", (row) => percent(row.reference_aeq_er)],
    ["Difference", (row) => element("strong", signed(row.difference))],
    ...Object.entries(CAUSES).map(([name, cause]) => [`From ${cause.toLowerCase()}`, part(name)]),
    ["Landed (fish)", both("landed")],
    ["Escaped (fish)", both("escapement")],
    ["Incidental (fish)", both("incidental")],
  ]);
  const size = (row) => Math.abs(row.difference);
  showTable("reference-columns", rowsOf("reference_columns").sort((a, b) => size(b) - size(a)), [
    ["Column", (row) => row.category, "text"],
    ["Ours", (row) => percent(row.total_mortality)],
    ["Theirs", (row) => percent(row.reference_total_mortality)],
    ["Difference (points)", (row) => signed(row.difference)],
  ]);
  const rates = [
    ...asSeries(broods, "brood_year", "aeq_er", "wiretag"),
    ...asSeries(broods, "brood_year", "reference_aeq_er", "the committee"),
  ];
  yearChart("reference-chart", rates, { x: "Brood year", y: "Killed by fishing" });
  causesChart(broods);
}

function limitInWords(party, rows) {
  const last = rows.at(-1);
  if (!last) return "";
  const rate = `In ${last.catch_year}, ${PARTIES[party]} ISBM fisheries took ${percent(last.cyer)}`;
  return last.limit === null
    ? `${rate}; ${last.limit_multiple ? "too few base years set a limit" : "no limit applies"}.`
    : `${rate} against a limit of ${percent(last.limit)}; the probability that they passed it is ${
      likelihood(last.probability_over_limit)
    }.`;
}

function showTreaty(mark) {
  if (!byId("isbm-about")) return;
  const rows = rowsOf("isbm", (row) => row.mark === mark && row.meets_criteria);
  const parties = Object.keys(PARTIES).map((
    party,
  ) => [party, rows.filter((row) => row.party === party)]);
  byId("isbm").hidden = !rows.length;
  byId("isbm-about").textContent = !rows.length
    ? "No year of this stock has the ages, tags and escapement for a calendar-year rate."
    : parties.map((each) => limitInWords(...each)).join(" ") +
      (rows[0].terminal_adjustment
        ? " The committee first adjusts this stock's terminal catch to its natural stock's; these rates are not adjusted."
        : "");
  showTable("isbm-table", rows.toSorted((a, b) => b.catch_year - a.catch_year), [
    ["Catch year", (row) => String(row.catch_year), "text"],
    ["Party", (row) => row.party, "text"],
    ["Rate", rate("cyer")],
    ["Base, 2009\u20132015", rate("base_cyer")],
    ["Limit", (row) => percent(row.limit)],
    ["Probability over it", (row) => likelihood(row.probability_over_limit)],
    ["Three-year mean", rate("three_year_cyer")],
    ["Probability that it is over", (row) => likelihood(row.three_year_probability_over_limit)],
  ]);
  const years = rowsOf("unmarked_years", (row) => row.meets_criteria);
  const marks = ["marked", "single_index", "double_index"].flatMap((name) =>
    asSeries(years, "catch_year", `${name}_cyer`, name.replace("_", " "))
  );
  const axes = { x: "Catch year", y: "Calendar-year rate" };
  parties.forEach(([party, own]) =>
    yearChart(`isbm-${party}`, asSeries(own, "catch_year", "cyer", party), {
      ...axes,
      level: own[0]?.limit ?? null,
    })
  );
  yearChart("marks-chart", marks, axes);
  showIndex();
}

function showIndex() {
  const names = PAGE.categories.filter((name) => PAGE.indices.some((row) => row.fishery === name));
  byId("indices").hidden = !names.length;
  offer("index-fishery", names.map((name) => [name]), byId("index-fishery").value);
  const rows = PAGE.indices.filter((row) => row.fishery === byId("index-fishery").value);
  if (!rows.length) return;
  byId("index-name").textContent = byId("index-fishery").value;
  byId("index-about").textContent = `Over up to ${
    plural(Math.max(...rows.map((row) => row.stocks)), "stock")
  } of this run. 1 is the mean of ${rows[0].base_period}.`;
  yearChart("index-chart", asSeries(rows, "catch_year", "index", "index"), {
    x: "Catch year",
    y: "Index",
    level: 1,
    format: ".1f",
  });
}
