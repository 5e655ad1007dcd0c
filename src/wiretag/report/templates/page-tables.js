"use strict";
// Tables: how they are built, sorted, and copied into Word or Excel.

// Columns are [heading, function of a row, "text" if not a number]. Empty columns are left out.
// The table stays sorted as the reader left it.
function showTable(id, rows, columns, rowClass = () => "") {
  const sorted = byId(id).querySelector("[aria-sort]");
  const cells = rows.map((row) => columns.map(([, cell]) => cell(row) ?? ""));
  const filled = columns.map((_, at) => at).filter((at) => cells.some((row) => row[at] !== ""));
  const line = (tag, contents, className) =>
    element(
      "tr",
      filled.map((at) => element(tag, contents[at], columns[at][2] ? "" : "n")),
      className,
    );
  const head = element("thead", line("th", columns.map(([heading]) => heading)));
  const body = element(
    "tbody",
    cells.map((contents, at) => line("td", contents, rowClass(rows[at]))),
  );
  const table = element("table", [head, body]);
  byId(id).replaceChildren(rows.length ? table : element("p", "Nothing to show.", "note"));
  if (!rows.length) return;
  equipTable(table);
  const same = [...head.rows[0].cells].find((each) => each.textContent === sorted?.textContent);
  if (same) sortBy(table, same, sorted.ariaSort === "ascending");
}

// The style sheet shows only the first 100 rows of a table that is capped.
function offerRest(id, count) {
  byId(`${id}-more`)?.remove();
  if (count <= 100) return;
  const more = button("Show more than the first 100", () => {
    byId(id).classList.remove("capped");
    more.remove();
  });
  byId(id).nextElementSibling.after(Object.assign(more, { id: `${id}-more` }));
}

function equipTable(table) {
  for (const heading of table.tHead.rows[0].cells) {
    heading.scope = "col";
    if (!heading.textContent) continue;
    heading.replaceChildren(button(heading.textContent, () => sortBy(table, heading), "sort"));
  }
  const holder = table.parentElement;
  holder.tabIndex = 0; // so that the keys can scroll it
  if (holder.nextElementSibling?.matches(".tools")) return;
  const copier = (program, grid) =>
    button(`Copy for ${program}`, () => copyGrid(grid(holder.querySelector("table")), program));
  holder.after(element("div", [copier("Word", asShown), copier("Excel", inColumns)], "tools"));
}

const NUMBER = /[-−]?\d[\d,]*\.?\d*/;
const numberIn = (text) => Number(text.match(NUMBER)?.[0].replaceAll(",", "").replace("−", "-"));

// Numbers sort largest first at the first press. Totals stay where they are, and blanks go last.
function sortBy(table, heading, order) {
  const numeric = heading.matches(".n");
  const rising = order ?? (heading.ariaSort ? heading.ariaSort === "descending" : !numeric);
  for (const each of heading.parentElement.cells) each.ariaSort = null;
  heading.ariaSort = rising ? "ascending" : "descending";
  const rows = [...table.tBodies[0].rows];
  const { compare } = new Intl.Collator("en", { numeric: true });
  const keyed = rows.filter((row) => !row.matches(".total")).map((row) => {
    const text = row.cells[heading.cellIndex].textContent.replace("▲", "").trim();
    const key = numeric ? numberIn(text) : text;
    return { row, key, blank: numeric ? Number.isNaN(key) : !text };
  });
  keyed.sort((a, b) =>
    a.blank || b.blank
      ? a.blank - b.blank
      : (rising ? 1 : -1) * (numeric ? a.key - b.key : compare(a.key, b.key))
  );
  let next = 0;
  table.tBodies[0].append(...rows.map((row) => (row.matches(".total") ? row : keyed[next++].row)));
}

// A grid is rows of cells, each with its text and whether that is a number.
function asShown(table) {
  return [...table.rows].map((row) =>
    [...row.cells].map((cell) => ({
      text: cell.textContent.replace(/\s+/g, " ").trim(),
      numeric: cell.matches(".n"),
    }))
  );
}

// Excel can only calculate with a number that has its cell to itself.
function inColumns(table) {
  const [headings, ...rows] = asShown(table);
  const n = `${NUMBER.source}%?`;
  const parts = new RegExp(`^(▲ )?\\+?(${n})(?: \\((${n})(?:–| to )(${n})\\)| ±(${n}))?$`);
  const split = headings.map((heading, at) => {
    const found = rows.map((row) => heading.numeric && row[at].text.match(parts));
    const column = (title, cell) => [{ text: title }, ...rows.map((row, i) => cell(found[i], row))];
    const figure = (match, part) => ({
      text: (match?.[part] ?? "").replaceAll(",", "").replace("−", "-").replace(
        /\d$/,
        (last) => last + (match[2].endsWith("%") ? "%" : ""),
      ),
      numeric: true,
    });
    const further = [[3, "lower limit"], [4, "upper limit"], [5, "standard error"], [
      1,
      "few tags",
    ]];
    return [
      column(heading.text, (match, row) => (match ? figure(match, 2) : { text: row[at].text })),
      ...further.filter(([part]) => found.some((match) => match?.[part])).map(([part, name]) =>
        column(`${heading.text}, ${name}`, (match) => figure(match || null, part))
      ),
    ];
  }).flat();
  return split[0].map((_, at) => split.map((column) => column[at]));
}

function copyGrid(grid, program) {
  // A spreadsheet would run such text as a formula.
  const inert = ({ text, numeric }) => (!numeric && /^[=+\-@]/.test(text) ? `'${text}` : text);
  const table = element(
    "table",
    grid.map((row, at) =>
      element(
        "tr",
        row.map((cell) => {
          const node = element(at ? "td" : "th", inert(cell));
          // The last keeps a tag code's leading zero in Excel.
          const look = cell.numeric
            ? "text-align:right"
            : 'text-align:left;mso-number-format:"\\@"';
          node.setAttribute("style", `border:1px solid #bbb;padding:2px 6px;${look}`);
          return node;
        }),
      )
    ),
  );
  table.setAttribute("style", "border-collapse:collapse;font:10pt Calibri,Arial,sans-serif");
  const fill = (event) => {
    event.clipboardData.setData("text/html", table.outerHTML);
    event.clipboardData.setData("text/plain", grid.map((r) => r.map(inert).join("\t")).join("\n"));
    event.preventDefault();
  };
  // Unlike navigator.clipboard, this needs no permission in a file that was opened from disk.
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  say(copied ? `Copied. Paste it into ${program}.` : "This browser does not let the page copy.");
}
