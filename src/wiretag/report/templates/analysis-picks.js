"use strict";
// The reader's picks: the controls, the search, and the address that keeps them.

function goTo(id) {
  const target = byId(id);
  for (let node = target; node; node = node.parentElement) if ("open" in node) node.open = true;
  target.scrollIntoView();
  target.tabIndex = -1;
  target.focus({ preventScroll: true });
}

function picking(show) {
  return drawing(async () => {
    await show();
    byId("stale-link").hidden = true;
    const picks = {
      stock: stock.stock,
      mark: byId("mark").value,
      brood: byId("group").selectedOptions[0].text,
    };
    history.replaceState(null, "", `#${new URLSearchParams(picks)}`);
  });
}

function offerStocks(stocks, preferred) {
  const years = (row) => (row.first === row.last ? row.first : `${row.first}–${row.last}`);
  offer(
    "stock",
    stocks.map((row) => [row.position, `${row.name}, ${years(row)}`]),
    preferred?.position,
  );
}

function pickStock(row) {
  byId("find").value = byId("found").textContent = "";
  offerStocks(STOCKS, row);
  picking(showStock).then(() => goTo("stock-name"));
}

// Every word must be part of the stock's name, or one of its tag codes in full.
function findStocks() {
  const words = byId("find").value.toLowerCase().split(/\s+/).filter(Boolean);
  const hasCode = (codes, word) => ` ${codes.toLowerCase()} `.includes(` ${word} `);
  const matches = words.length
    ? STOCKS.filter((row) =>
      words.every((word) => row.name.toLowerCase().includes(word) || hasCode(row.codes, word))
    )
    : STOCKS;
  byId("found").textContent = matches === STOCKS
    ? ""
    : matches.length
    ? `${whole(matches.length)} found`
    : "No stock matches";
  if (!matches.length) return undefined;
  offerStocks(matches, stock);
  const coded = (group) => words.some((word) => hasCode(group.tag_codes, word));
  return matches.includes(stock) && !tables.groups.some(coded) ? undefined : showStock(coded);
}

async function followLink() {
  const asked = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (stock && !asked.stock) return;
  const named = STOCKS.find((row) => row.stock === asked.stock);
  const wanted = (group) =>
    named && group.mark === (asked.mark ?? named.mark) &&
    [group.group, String(group.brood_year)].includes(asked.brood);
  byId("find").value = byId("found").textContent = "";
  offerStocks(STOCKS, named);
  await showStock(wanted);
  const missed = asked.stock && (!named || (asked.brood && !wanted(chosenGroup())));
  showText(
    byId("stale-link"),
    missed
      ? "This report does not hold the stock or brood that the link names, so it shows another."
      : "",
  );
}

const actions = {
  stock: showStock,
  mark: showMark,
  group: showGroup,
  period: showPlaces,
  measure: showShares,
  year: showDistribution,
  age: showExploitation,
  untagged: showExploitation,
  "dit-group": showDoubleIndex,
  "index-fishery": showIndex,
};
for (const [id, show] of Object.entries(actions)) {
  byId(id)?.addEventListener("change", () => picking(show));
}
byId("find").addEventListener("input", () => picking(findStocks));
byId("trace-answer").addEventListener(
  "click",
  () => traceDeaths(exploitationRow(byId("group").value, "all")),
);
addEventListener("hashchange", () => drawing(followLink));
// A plain jump would replace the picks in the address.
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    goTo(link.hash.slice(1));
  });
}
byId("unfold").addEventListener("click", () => {
  const open = byId("unfold").ariaPressed !== "true";
  byId("unfold").ariaPressed = String(open);
  document.querySelectorAll("main details:not(dialog *)").forEach((fold) => (fold.open = open));
});
document.querySelectorAll("table").forEach(equipTable);
drawing(followLink);
drawing(() => startOverview(pickStock));
