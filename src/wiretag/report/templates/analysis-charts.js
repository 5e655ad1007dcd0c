"use strict";
// The charts of the analysis report, as Vega-Lite specifications.

const MARK_SERIES = ["marked", "unmarked", "unmarked (forward method)"];
const MARK_COLOURS = [COLOURS[0], COLOURS[1], COLOURS.at(-1)];
const percentAxis = (title) => ({ type: "quantitative", title, axis: { format: ".3~%" } });
const tip = (field, title, format) => ({ field, title, format });

// One hue from light to dark reads the same in grey, and to every kind of colour vision.
const LIGHT_TO_DARK = ["#d3e5f5", "#6baed6", "#2171b5", "#08244f"];

// Rows hold brood_year, series, value, low, high and status.
function trendChart(id, rows, title) {
  const domain = MARK_SERIES.filter((name) => rows.some((row) => row.series === name));
  const at = (name) => MARK_SERIES.indexOf(name);
  const colour = {
    field: "series",
    title: null,
    legend: { symbolOpacity: 1 },
    scale: { domain, range: domain.map((name) => MARK_COLOURS[at(name)]) },
  };
  const shape = {
    field: "series",
    title: null,
    scale: { domain, range: domain.map((name) => ["circle", "triangle-up", "diamond"][at(name)]) },
  };
  const years = rows.map((row) => row.brood_year);
  const span = [Math.min(...years) - 1, Math.max(...years) + 1];
  // Series sit a little apart so that their intervals do not hide each other.
  const placed = rows.map((row) => ({
    ...row,
    x: row.brood_year + (domain.length > 1 ? (at(row.series) ? 0.14 : -0.14) : 0),
  }));
  const y = {
    field: "value",
    ...percentAxis(title),
    scale: { domain: [0, Math.max(1e-6, ...rows.map((row) => row.high ?? row.value))], nice: true },
  };
  const tooltip = [
    tip("brood_year", "Brood"),
    tip("series", "Fish"),
    tip("value", title, ".2%"),
    tip("low", "Low", ".2%"),
    tip("high", "High", ".2%"),
    tip("status", "Status"),
  ];
  const points = (test, mark) => ({
    transform: [{ filter: test }],
    mark: { type: "point", size: 48, opacity: 1, ...mark },
    encoding: { y, shape, tooltip },
  });
  return showChart(id, placed, {
    height: 260,
    encoding: {
      x: {
        field: "x",
        type: "quantitative",
        title: "Brood year",
        scale: { domain: span, nice: false },
        axis: {
          format: "d",
          tickMinStep: 1,
          tickCount: Math.min(8, span[1] - span[0]),
          grid: false,
          labelFlush: false,
        },
      },
      color: colour,
    },
    layer: [
      { mark: "rule", encoding: { y: { ...y, field: "low" }, y2: { field: "high" } } },
      points("datum.status !== 'complete'", { filled: false, fill: "white" }),
      points("datum.status === 'complete'", { filled: true }),
    ],
  });
}

async function fisheryChart(rows, order, choose) {
  const years = rows.map((row) => row.brood_year);
  const first = Math.min(...years);
  const domain = Array.from(
    { length: rows.length ? Math.max(...years) - first + 1 : 0 },
    (_, at) => first + at,
  );
  const room = byId("fishery-chart").clientWidth;
  const narrow = room < 520;
  const rate = {
    field: "ser",
    type: "quantitative",
    title: narrow ? "Simple rate (%)" : "Simple rate (% of catch plus escapement)",
  };
  await showChart("fishery-chart", rows, {
    // A few broods would otherwise stretch into bars.
    width: Math.min(room, 470 + 30 * domain.length),
    height: 19 * order.length,
    encoding: {
      x: {
        field: "brood_year",
        type: "ordinal",
        title: "Brood year",
        scale: { domain },
        axis: { labelAngle: 0, labelOverlap: true, labelSeparation: 6 },
      },
      y: { field: "fishery", type: "nominal", title: "Fishery", scale: { domain: order } },
      tooltip: [
        tip("fishery", "Fishery"),
        tip("brood_year", "Brood"),
        tip("ser", "Simple rate", ".2%"),
        tip("ser_low", "Low", ".2%"),
        tip("ser_high", "High", ".2%"),
        tip("recoveries", "Tags"),
      ],
    },
    layer: [
      {
        mark: { type: "rect", stroke: "white", strokeWidth: 1, cursor: "pointer" },
        encoding: {
          color: {
            ...rate,
            scale: { type: "sqrt", range: LIGHT_TO_DARK, zero: true },
            legend: {
              format: ".2~%",
              gradientLength: narrow ? 120 : 220,
              tickCount: 3,
              titleLimit: 300,
            },
          },
        },
      },
      {
        transform: [{ filter: "datum.few_tags" }],
        mark: {
          type: "point",
          shape: "triangle-up",
          size: 30,
          fill: "white",
          stroke: null,
          opacity: 1,
          cursor: "pointer",
        },
      },
    ],
  });
  if (rows.length) {
    views.get("fishery-chart").view.addEventListener(
      "click",
      (_, item) => item?.datum?.group && choose(item.datum),
    );
  }
}

function precisionChart(id, rows, x) {
  return showChart(id, rows, {
    height: 240,
    mark: { type: "circle", size: 22, opacity: 0.45 },
    encoding: {
      x: { type: "quantitative", scale: { type: "log", nice: false, padding: 8 }, ...x },
      y: { field: "ser_pse", type: "quantitative", title: "PSE (% of the estimate)" },
      tooltip: [
        tip("fishery", "Fishery"),
        tip("brood_year", "Brood"),
        tip("recoveries", "Tags"),
        tip("ser", "Simple rate", ".2%"),
        tip("ser_pse", "PSE (%)", ".0f"),
      ],
    },
  });
}

// The scale follows the methods that give deaths by fishery; the total methods would swamp them.
function methodsChart(rows, recommended) {
  const precise = rows.filter((row) => !["ems", "eer"].includes(row.method));
  const reach = 2 *
    Math.max(1, ...(precise.length ? precise : rows).map((row) => row.unmarked_deaths_high ?? 0));
  const within = (value) => Math.max(-reach / 2, Math.min(reach, value));
  const shown = rows.map((row) => ({
    ...row,
    low: within(row.unmarked_deaths_low),
    high: within(row.unmarked_deaths_high ?? row.unmarked_deaths),
    value: within(row.unmarked_deaths) === row.unmarked_deaths ? row.unmarked_deaths : null,
    role: row.method === recommended ? "the one to quote" : "others",
  }));
  const domain = [
    Math.min(0, ...shown.map((row) => row.low)),
    Math.max(1, ...shown.map((row) => row.high)),
  ];
  const x = (field) => ({
    field,
    type: "quantitative",
    title: "Deaths (unmarked tagged fish)",
    scale: { domain },
  });
  const [role, roles] = [{ field: "role", title: null }, ["the one to quote", "others"]];
  const arrow = (test, field, shape) => ({
    transform: [{ filter: test }],
    mark: { type: "point", shape, filled: true, size: 45, opacity: 1 },
    encoding: { x: x(field) },
  });
  return showChart("methods-chart", shown, {
    height: 220,
    encoding: {
      y: { field: "method", type: "nominal", title: "Method", sort: rows.map((row) => row.method) },
      color: { ...role, scale: { domain: roles, range: COLOURS.slice(0, 2) } },
      tooltip: [
        tip("method", "Method"),
        tip("unmarked_deaths", "Deaths", ".1f"),
        tip("unmarked_deaths_low", "Low", ".1f"),
        tip("unmarked_deaths_high", "High", ".1f"),
      ],
    },
    layer: [
      { mark: { type: "rule", strokeWidth: 2 }, encoding: { x: x("low"), x2: { field: "high" } } },
      {
        transform: [{ filter: "datum.value !== null" }],
        mark: { type: "point", filled: true, size: 80, opacity: 1 },
        encoding: {
          x: x("value"),
          shape: { ...role, scale: { domain: roles, range: ["square", "circle"] } },
        },
      },
      arrow("datum.low > datum.unmarked_deaths_low", "low", "triangle-left"),
      arrow("datum.high < datum.unmarked_deaths_high", "high", "triangle-right"),
    ],
  });
}

function ratioChart(group, path) {
  const seen = path.filter((row) => row.charted);
  const release = {
    label: "Release",
    ratio: group.ratio_release,
    ratio_low: group.ratio_release,
    ratio_high: group.ratio_release,
    ratio_forward: group.ratio_release,
  };
  const rows = group.ratio_release === null
    ? []
    : [release, ...seen.map((row) => ({ ...row, label: `Age ${row.age} ${row.stage}` }))];
  const y = (field) => ({
    field,
    type: "quantitative",
    title: "Unmarked fish per marked fish",
    scale: { zero: false },
  });
  return showChart("ratio-chart", rows, {
    height: 200,
    encoding: {
      x: {
        field: "label",
        type: "ordinal",
        title: "Where the tags were seen",
        sort: rows.map((row) => row.label),
        axis: { labelAngle: -35 },
      },
    },
    layer: [
      {
        mark: { type: "line", strokeDash: [5, 3], color: MARK_COLOURS[2], strokeWidth: 1.2 },
        encoding: { y: y("ratio_forward") },
      },
      {
        mark: { type: "rule", color: COLOURS[0] },
        encoding: { y: y("ratio_low"), y2: { field: "ratio_high" } },
      },
      {
        mark: { type: "point", size: 60, opacity: 1, stroke: COLOURS[0] },
        encoding: {
          y: y("ratio"),
          fill: { condition: { test: "datum.few_tags", value: "white" }, value: COLOURS[0] },
          tooltip: [
            tip("ratio", "Ratio", ".3f"),
            tip("marked_tags", "Marked tags"),
            tip("unmarked_tags", "Unmarked tags"),
          ],
        },
      },
    ],
  });
}
