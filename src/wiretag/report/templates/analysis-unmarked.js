"use strict";
// What happened to unmarked fish.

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

function pairName(pair) {
  const codes = (mark) => pair[`${mark}_codes`]?.replaceAll(" ", ", ") ?? "none";
  return `Marked ${codes("marked")}; unmarked ${codes("unmarked")} (${pair.dit_group})`;
}

function showSelectiveYears() {
  const rows = rowsOf("selective_deaths", (row) => row.fishery === "all").reverse();
  byId("selective").textContent = stock.selective ??
    "No brood of this stock with a sound cohort has a marked tag from a mark-selective fishery, so there are no such deaths to estimate.";
  byId("selective-years").hidden = !rows.length;
  const largest = (year) =>
    rowsOf(
      "selective_deaths",
      (row) =>
        row.catch_year === year.catch_year && row.source === year.source && row.fishery !== "all",
    ).sort((a, b) => b.unmarked_deaths - a.unmarked_deaths)[0].fishery;
  showTable("selective-table", rows.sort((a, b) => b.catch_year - a.catch_year), [
    ["Catch year", (row) => String(row.catch_year), "text"],
    ["Tagged fish", fish("unmarked_deaths")],
    ["Whole release", fish("whole_release_deaths")],
    ["Broods", (row) => row.broods.replaceAll(" ", ", "), "text"],
    [
      "Of which fish",
      (row) => (row.source === "double_index" ? "Unmarked" : "Marked, had they been unmarked"),
      "text",
    ],
    ["Most died in", largest, "text"],
  ]);
}

function showUnmarked(group) {
  const both = rowsOf(
    "unmarked",
    (row) =>
      row.marked_group === (group.partner ?? group.group) &&
      (row.fishery === "all" || row.marked_aeq_er || row.unmarked_aeq_er),
  );
  const paired = both.filter((row) => row.source === "double_index");
  const sides = paired.length ? paired : both;
  byId("unmarked-about").textContent = !sides.length
    ? ""
    : `Exploitation rates of brood ${group.brood_year} in adult equivalents. ` +
      (sides[0].source === "forward"
        ? "It has no double index group, so the unmarked rates are carried forward from the marked tags."
        : "The unmarked rates come from its own tags, with what sampling could not see filled in from the marked ones." +
          (sides[0].pair_only
            ? ""
            : " They include tag codes from outside the double index group."));
  byId("both-marks").hidden = !sides.length;
  unmarkedTable(
    sides.sort(totalFirst((row) => row.marked_aeq_er ?? row.unmarked_aeq_er)),
    exploitationRow,
    traceDeaths,
  );
}

function doubleIndexCaution(pair) {
  return [
    pair.few_selective_tags &&
    `▲ Too few tags to rely on: ${pair.selective_tags} from selective fisheries.`,
    (pair.few_marked_tags || pair.few_unmarked_tags) &&
    `▲ Too few tags to rely on: ${whole(pair.marked_recoveries)} marked and ${
      whole(pair.unmarked_recoveries)
    } unmarked in all.`,
    !pair.complete &&
    "The brood is incomplete or lacks escapement, so this covers only the ages seen.",
  ].filter(Boolean).join(" ");
}

function showDoubleIndex() {
  const pair = rowsOf("dit_groups", (row) => row.dit_group === byId("dit-group").value)[0];
  byId("dit").hidden = !pair;
  if (!pair) return;
  const methods = rowsOf("dit", (row) => row.dit_group === pair.dit_group);
  const quoted = methods.find((row) => row.method === pair.recommended);
  const trace = selectiveRecoveries(pair).length
    ? element(
      "span",
      button("See its recoveries and assumptions", () => traceSelective(pair)),
      "screen",
    )
    : "";
  byId("dit-answer").replaceChildren(
    ...(quoted
      ? [
        element("strong", [
          "Over the brood's life, ",
          estimate(quoted, "unmarked_deaths", number),
          " unmarked tagged fish died unseen in selective fisheries. ",
        ]),
        `Quote this estimate: ${METHOD_NAMES[quoted.method].toLowerCase()}. ${pair.note}`,
        " ",
        trace,
      ]
      : [`No estimate can be made. ${pair.note}`]),
  );
  showText(byId("dit-caution"), quoted ? doubleIndexCaution(pair) : "");
  methodsTables(methods, pair.recommended);
  methodsChart(methods.filter((row) => !row.unreliable), pair.recommended);
  ratioChart(pair, rowsOf("dit_ratios", (row) => row.dit_group === pair.dit_group));
}

function pooledTest(pooled) {
  return [
    `Over ${plural(pooled.broods, "complete brood")}, `,
    estimate(pooled, "unmarked_return_rate", percent),
    " of unmarked and ",
    estimate(pooled, "marked_return_rate", percent),
    " of marked fish escaped, a difference of ",
    estimate(pooled, "return_difference", percent),
    pooled.return_z === null
      ? ". "
      : `; z = ${pooled.return_z.toFixed(2)}, p ${
        chance(pooled.return_p).replace(/^0|^1/, "= $&")
      }. `,
    `The test would detect a difference of ${
      percent(pooled.detectable_relative_difference)
    } of the marked rate four times in five.`,
    pooled.between_broods_z !== null
      ? ` Broods differ by more than chance, so that z overstates the evidence: against their spread it is ${
        pooled.between_broods_z.toFixed(1)
      }.`
      : "",
  ];
}

function showReturns() {
  const groups = rowsOf("dit_groups", (row) => row.ratio_release !== null).reverse();
  const pooled = rowsOf("dit_pooled")[0];
  byId("returns").hidden = !groups.length;
  byId("pooled").replaceChildren(
    ...(pooled ? pooledTest(pooled) : ["No brood is complete, so there is no pooled test."]),
  );
  returnsTable(groups);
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

const methodName = (row) => [METHOD_NAMES[row.method], " ", element("small", row.method)];

function methodsTables(rows, recommended) {
  const doubted = rows.filter((row) => row.unreliable);
  showTable("methods-table", rows.filter((row) => !row.unreliable), [
    ["Method", methodName, "text"],
    ["Unmarked deaths (fish)", fish("unmarked_deaths")],
    [
      "Interval with bias",
      (row) => (row.mse_high === null ? "" : `${number(row.mse_low)} to ${number(row.mse_high)}`),
    ],
  ], (row) => (row.method === recommended ? "total" : ""));
  byId("unreliable").hidden = !doubted.length;
  showTable("unreliable-table", doubted, [
    ["Method", methodName, "text"],
    ["Why not", (row) => row.unreliable, "text"],
    ["What it gives", fish("unmarked_deaths")],
  ]);
}

function returnsTable(groups) {
  showTable("returns-table", groups, [
    [
      "Brood",
      (row) => [String(row.brood_year), row.complete ? "" : flagged("\u00a0incomplete")],
      "text",
    ],
    ["Double index group", pairName, "text"],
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
