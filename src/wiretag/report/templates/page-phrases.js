"use strict";
// Fills a phrase of phrases.py with a row's values.

const SHOWN_OF_A_LIST = 2;

function picture(...shapes) {
  const frame = ["svg", { width: 90, height: 18, "aria-hidden": true }];
  const [svg, ...parts] = [frame, ...shapes].map(([tag, attributes]) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  });
  svg.append(...parts);
  return svg;
}

// The forms that only a page has. Both pictures are on a scale from 0 to 100%.
const DRAWN_FORMS = {
  bar(share) {
    const bar = (length, fill) => ["rect", { y: 4, height: 11, width: 90 * length, fill }];
    return picture(bar(1, "#e6eaee"), bar(share, COLOURS[0]));
  },
  sparkline(shares) {
    if (shares.length < 2) return "";
    const point = (share, at) => `${89 - 4.6 * (shares.length - 1 - at)},${17 - 16 * share}`;
    const line = { points: shares.map(point).join(" "), fill: "none", stroke: COLOURS[0] };
    const ground = ["rect", { width: 90, height: 18, fill: "#f3f6f8" }];
    return picture(ground, ["polyline", { ...line, "stroke-width": 1.3 }]);
  },
  // A long list opens on demand, since it can hold thousands.
  list([first, ...others]) {
    if (others.length < SHOWN_OF_A_LIST) return [first, ...others].join(", ");
    const summary = element("summary", `${first} and ${whole(others.length)} more`);
    return element("details", [summary, others.join(", ")], "printed");
  },
};

// "@name" is the label of a pick.
const valueIn = (row, name) => (name[0] === "@" ? labels[name.slice(1)] : row[name]) ?? null;

function fillField({ name, form = "", interval }, row) {
  const value = valueIn(row, name);
  const text = DRAWN_FORMS[form]?.(value) ?? formatted(value, form);
  if (!interval) return text;
  const [low, high] = [valueIn(row, `${name}_low`), valueIn(row, `${name}_high`)];
  const limits = low === null || high === null || high === low
    ? ""
    : `(${[low, high].map((limit) => formatted(limit, form)).join(low < 0 ? " to " : "–")})`;
  const spread = element("small", limits.replaceAll("%", ""));
  return element("span", [text, limits && " ", spread], "estimate");
}

// Gives text and elements, or none if the phrase has nothing to say of this row.
function fill(phrase, row) {
  const { pieces = [], tag, attributes = {}, when = [], unless = [], link, between } = phrase;
  const silent = !row || !when.every((name) => row[name]) || unless.some((name) => row[name]) ||
    pieces.some((piece) => piece.name && valueIn(row, piece.name) === null);
  if (silent) return phrase.otherwise ? fill(phrase.otherwise, row ?? {}) : [];
  const filled = pieces.map((piece) =>
    typeof piece === "string" ? [piece] : piece.name ? [fillField(piece, row)] : fill(piece, row)
  );
  let content = filled.filter((each) => each.some(Boolean))
    .flatMap((each, at) => (at && between ? [between, ...each] : each));
  if (!content.length) return [];
  if (link && valueIn(row, link[2]) !== null) {
    content = [button(content, () => followLink(link, row))];
  }
  if (!tag) return content;
  const node = element(tag, content);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return [node];
}
