"use strict";
// Unpacks the stock that the reader picks, and fills the page with it.

const MAIN_FISHERIES = 20;
// Categories beyond these do not fit across an upright page.
const MOST_CATEGORIES_UPRIGHT = 18;
const STOCKS = toRows(PAGE.stocks).map((row, position) => ({ ...row, position }));
let stock;
let tables = {};

const rowsOf = (name, test = () => true) => (tables[name] ?? []).filter(test);
const groupNamed = (name) => tables.groups.find((row) => row.group === name);
const chosenGroup = () => groupNamed(byId("group").value);
const exploitationRow = (group, fishery, age = "all") =>
  tables.exploitation.find((row) =>
    row.group === group && row.fishery === fishery && row.age === String(age)
  );
const totalFirst = (size) => (a, b) =>
  (b.fishery === "all") - (a.fishery === "all") || (size(b) ?? 0) - (size(a) ?? 0);

function toRows(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, at) =>
    Object.fromEntries(names.map((name) => [name, columns[name][at]]))
  );
}

async function unpack(position) {
  const bytes = Uint8Array.from(
    atob(byId(`stock-${position}`).textContent),
    (letter) => letter.charCodeAt(0),
  );
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return Object.fromEntries(
    Object.entries(await new Response(stream).json()).map((
      [name, columns],
    ) => [name, toRows(columns)]),
  );
}

function offer(id, choices, preferred) {
  byId(id).replaceChildren(...choices.map(([value, text]) => new Option(text ?? value, value)));
  if (choices.some(([value]) => value === preferred)) byId(id).value = preferred;
}

function showText(node, text) {
  node.hidden = !text;
  node.textContent = text;
}

// `wanted` tests for the group to show. Failing that, the stock opens on its headline.
async function showStock(wanted = () => false) {
  const picked = STOCKS[byId("stock").value];
  [tables, stock] = [await unpack(picked.position), picked];
  byId("stock-name").textContent = stock.stock;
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
  await Promise.all([showTrends(), showReference(), showMark(group)]);
}

function showTrends() {
  const status = (
    row,
  ) => (row.lower_bound
    ? "lower bound"
    : groupNamed(row.group ?? row.marked_group)?.few_tags
    ? "too few tags"
    : row.status);
  const points = (rows, name, series) =>
    rows.filter((row) => row[name] !== null).map((row) => (
      {
        brood_year: row.brood_year,
        status: status(row),
        series: series ?? row.mark,
        value: row[name],
        low: row[name + "_low"],
        high: row[name + "_high"],
      }
    ));
  const sarStatus = (row) => row.sar_flag ? row.sar_flag.split(" ")[0] : "complete";
  const forward = rowsOf("unmarked", (row) => row.source === "forward" && row.fishery === "all");
  return Promise.all([
    trendChart("trend-chart", [
      ...points(tables.groups, "aeq_er"),
      ...points(forward, "unmarked_aeq_er", MARK_SERIES[2]),
    ], "Killed by fishing (% of unfished return)"),
    trendChart(
      "sar-chart",
      points(tables.groups.map((row) => ({ ...row, status: sarStatus(row) })), "sar"),
      "Caught or escaped (% of fish released)",
    ),
    trendChart(
      "survival-chart",
      points(tables.groups, "survival"),
      "Alive at the first ocean age (% of released)",
    ),
  ]);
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
    picking(showGroup).then(() => byId("brood").scrollIntoView());
  });
  showDistribution();
  return Promise.all([showFisheries(groups, mark), showTreaty(mark), showGroup()]);
}

function showFisheries(groups, mark) {
  const ofMark = (row) => row.mark === mark;
  const averages = rowsOf("averages", ofMark);
  byId("no-complete").hidden = averages.length > 0;
  document.querySelector(".needs-complete").hidden =
    document.querySelector(
      'nav [href="#precision-section"]',
    ).hidden =
      !averages.length;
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
  return Promise.all([
    fisheryChart(rates.filter((row) => main.includes(row.fishery)), main, traceDeaths),
    precisionChart("pse-tags-chart", recovered, {
      field: "recoveries",
      title: "Tags recovered in the fishery (log scale)",
      axis: { values: [1, 3, 10, 30, 100, 300, 1000, 3000], format: "d" },
    }),
    precisionChart("pse-rate-chart", recovered, {
      field: "ser",
      title: "Simple exploitation rate (%, log scale)",
      axis: { values: [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1], format: ".2~%" },
    }),
  ]);
}

function showDistribution() {
  const rows = rowsOf("distribution", (row) => row.mark === byId("mark").value);
  byId("measure-name").textContent = byId("measure").selectedOptions[0].text;
  const categories = new Set(rows.map((row) => row.category)).size;
  byId("years-section").classList.toggle("wide", categories > MOST_CATEGORIES_UPRIGHT);
  byId("years-section").style.setProperty("--categories", Math.max(1, categories));
  distributionTable(rows, byId("measure").value);
}

function showGroup() {
  const group = chosenGroup();
  const ofGroup = (row) => row.group === group.group;
  byId("summary").replaceChildren(...group.answer.map((text) => element("p", text)));
  document.querySelectorAll(".group-cautions").forEach((node) => showText(node, group.cautions));
  byId("trace-answer").hidden = byId("group-tables").hidden = group.status === "no_recoveries";
  byId("group-name").textContent = `${group.brood_year}, ${group.mark}`;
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
  offer("dit-group", sameBrood.map((row) => [row.dit_group]));
  return showDoubleIndex();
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
    ". Each row changes one assumption, and leaves sampling error aside.",
  );
  sensitivityTable(rows);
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
    ? `Brood ${group.brood_year} has no double index group, and either met no selective fishery or has no sound marked cohort to work from.`
    : `Exploitation rates of brood ${group.brood_year} in adult equivalents. ` +
      (sides[0].source === "forward"
        ? "It has no double index group, so the unmarked rates are carried forward from the marked tags."
        : "The unmarked rates come from its own tags, with what sampling could not see filled in from the marked ones." +
          (sides[0].pair_only
            ? ""
            : " They include tag codes from outside the double index group."));
  byId("unmarked-table").hidden = !sides.length;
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
  if (!pair) return undefined;
  const methods = rowsOf("dit", (row) => row.dit_group === pair.dit_group && row.fishery === "all");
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
          "Quote ",
          element("code", quoted.method),
          ": ",
          estimate(quoted, "unmarked_deaths", number),
          " unmarked tagged fish died unseen in selective fisheries. ",
        ]),
        pair.note,
        " ",
        trace,
      ]
      : [`No estimate can be made. ${pair.note}`]),
  );
  showText(byId("dit-caution"), quoted ? doubleIndexCaution(pair) : "");
  methodsTable(methods, pair.recommended);
  return Promise.all([
    methodsChart(methods.filter((row) => row.unmarked_deaths !== null), pair.recommended),
    ratioChart(pair, rowsOf("dit_ratios", (row) => row.dit_group === pair.dit_group)),
  ]);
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
