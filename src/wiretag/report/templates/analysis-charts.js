"use strict";
// The charts of detail. The main ones come from stock_charts.py.

const MARK_COLOURS = [COLOURS[0], COLOURS[1], COLOURS.at(-1)];
const tip = (field, title, format) => ({ field, title, format });

// One hue from light to dark reads the same in grey, and to every kind of colour vision.
const LIGHT_TO_DARK = ["#d3e5f5", "#6baed6", "#2171b5", "#08244f"];

function fisheryChart(rows, order, choose) {
  const years = rows.map((row) => row.brood_year);
  const first = Math.min(...years);
  const domain = Array.from(
    { length: rows.length ? Math.max(...years) - first + 1 : 0 },
    (_, at) => first + at,
  );
  const narrow = document.body.clientWidth < 560;
  const rate = {
    field: "ser",
    type: "quantitative",
    title: narrow ? "Simple rate (%)" : "Simple rate (% of catch plus escapement)",
  };
  // A few broods would otherwise stretch into bars.
  byId("fishery-chart").style.maxWidth = `${470 + 30 * domain.length}px`;
  const spec = {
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
  };
  showChart("fishery-chart", rows, spec, null, (row) => row.group && choose(row));
}

function precisionChart(id, rows, x) {
  showChart(id, rows, {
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

function methodsChart(rows, recommended) {
  const shown = rows.map((row) => ({
    ...row,
    name: METHOD_NAMES[row.method],
    role: row.method === recommended ? "the one to quote" : "others",
  }));
  const x = (field) => ({ field, type: "quantitative", title: "Deaths (unmarked tagged fish)" });
  const [role, roles] = [{ field: "role", title: null }, ["the one to quote", "others"]];
  showChart("methods-chart", shown, {
    height: 200,
    encoding: {
      y: { field: "name", type: "nominal", title: "Method", sort: null },
      color: { ...role, scale: { domain: roles, range: COLOURS.slice(0, 2) } },
      tooltip: [
        tip("name", "Method"),
        tip("unmarked_deaths", "Deaths", ".1f"),
        tip("unmarked_deaths_low", "Low", ".1f"),
        tip("unmarked_deaths_high", "High", ".1f"),
      ],
    },
    layer: [
      {
        mark: { type: "rule", strokeWidth: 2 },
        encoding: { x: x("unmarked_deaths_low"), x2: { field: "unmarked_deaths_high" } },
      },
      {
        mark: { type: "point", filled: true, size: 80, opacity: 1 },
        encoding: {
          x: x("unmarked_deaths"),
          shape: { ...role, scale: { domain: roles, range: ["square", "circle"] } },
        },
      },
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
  showChart("ratio-chart", rows, {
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
