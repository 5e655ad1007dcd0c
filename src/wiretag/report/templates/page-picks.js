"use strict";
// Keeps the parts of a document current with the reader's picks. layout.py gives the rules.

// Each pick's value, and its label.
const [picks, labels] = [{}, {}];
let page;
let pack = { tables: {} };

function toTables(packed) {
  const toRows = (columns) => {
    const names = Object.keys(columns);
    return columns[names[0]].map((_, at) => {
      const row = {};
      for (const name of names) row[name] = columns[name][at];
      return row;
    });
  };
  return Object.fromEntries(Object.entries(packed).map(([name, each]) => [name, toRows(each)]));
}

async function unpack(value) {
  const position = page.packs.indexOf(value);
  // The first stock is drawn while the browser still reads the others.
  if (position && document.readyState === "loading") {
    await new Promise((done) => addEventListener("DOMContentLoaded", done));
  }
  const text = atob(byId(`pack-${position}`).textContent);
  // Plain loops, here and in toTables, are several times quicker than their shorter forms.
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return { value, tables: toTables(await new Response(stream).json()) };
}

const hasKeyword = (row, word) => ` ${row.keywords ?? ""} `.toLowerCase().includes(` ${word} `);

function fits(row, name) {
  if (name[0] === "+" || name[0] === "-") return Boolean(row[name.slice(1)]) === (name[0] === "+");
  const [own, pick] = [row[name] ?? null, picks[name]];
  if (pick === undefined) return false;
  if (Array.isArray(pick)) {
    return pick.every((word) => row.name.toLowerCase().includes(word) || hasKeyword(row, word));
  }
  return pick === null || own === null || (Array.isArray(own) ? own.includes(pick) : own === pick);
}

function rowsOf({ table, by }) {
  if (table === undefined) return [{}];
  const rows = pack.tables[table] ?? page.tables[table] ?? [];
  return rows.filter((row) => by.every((name) => fits(row, name)));
}

const pickers = () => page.parts.filter((part) => part.kind === "pick");
const searches = () => pickers().filter((picker) => picker.type === "search");

function hasChanged(part) {
  const [before, now] = [part.shownFor, part.follows.map((name) => [picks[name], labels[name]])];
  part.shownFor = JSON.stringify(now);
  return part.shownFor !== before;
}

function offerOptions(picker) {
  const [control, options] = [byId(picker.id), rowsOf(picker)];
  // A search that finds nothing leaves the page as it was.
  if (!options.length && picker.by.some((name) => Array.isArray(picks[name]))) return;
  picker.options = options;
  control.parentElement.hidden = picker.hidden || !options.length;
  if (!picker.type) {
    offer(picker.id, options.map((row) => [row[picker.name], row.label]));
  }
}

// Settles each picker in turn: on an option that is `wanted`, or else on the nearest to its last.
async function settle(wanted, afresh = false) {
  const before = { ...picks };
  for (const picker of pickers()) {
    const { name, type, reset } = picker;
    if (type === "search") {
      picks[name] = byId(picker.id).value.toLowerCase().match(/\S+/g);
      continue;
    }
    if (hasChanged(picker)) offerOptions(picker);
    const keeps = !afresh && reset.every((other) => picks[other] === before[other]);
    const chosen = [
      (row) => wanted(picker, row),
      (row) => keeps && row[name] === before[name],
      (row) => keeps && row.label === labels[name],
      (row) => row.preferred,
      () => true,
    ].map((test) => picker.options.find(test)).find(Boolean);
    [picks[name], labels[name]] = [chosen?.[name], chosen?.label];
    const at = picker.options.indexOf(chosen);
    Object.assign(byId(picker.id), type ? { checked: at > 0 } : { selectedIndex: at });
    if (name === "stock" && pack.value !== picks[name]) pack = await unpack(picks[name]);
  }
}

const SHOW = {
  needs: ({ id }, rows) => (byId(id).hidden = !rows.length),
  lacks: ({ id }, rows) => (byId(id).hidden = rows.length > 0),
  text({ id, words, every }, rows) {
    const shown = every && rows.length ? rows : [rows[0] && { ...rows[0], "#": rows.length }];
    byId(id).replaceChildren(...shown.flatMap((row, at) => [at ? " " : "", ...fill(words, row)]));
    byId(id).hidden = !byId(id).textContent.trim();
  },
  table({ id, columns, heads, total }, rows) {
    const cell = (words) => (row) => {
      const content = fill(words, row);
      return content.length ? content : "";
    };
    const varies = (words) => new Set(rows.map((row) => fill(words, row).join())).size > 1;
    const shown = heads.map(({ head, numeric }, at) => [head, cell(columns[at]), !numeric])
      .filter((_, at) => !heads[at].vary || varies(columns[at]));
    const show = () => showTable(id, rows, shown, (row) => (row[total] ? "total" : ""));
    // A table that may have thousands of rows waits for the charts.
    if (byId(id).matches(".capped")) drawing(() => [show(), offerRest(id, rows.length)]);
    else show();
  },
  chart(part, rows) {
    const [heading, title, note] = [part.heading, part.title, part.note]
      .map((words) => fill(words ?? {}, rows[0] ?? {}).join(""));
    const figure = byId(part.id).closest("figure");
    if (figure) {
      figure.hidden = !rows.length;
      [figure.firstChild.textContent, figure.lastChild.textContent] = [heading, note];
    }
    const choose = (row) => part.link?.[2] in row && followLink(part.link, row);
    showChart(part.id, { rows, spec: part.spec, title, note, choose });
  },
};

function showParts() {
  for (const part of page.parts) {
    if (part.kind in SHOW && hasChanged(part)) SHOW[part.kind](part, rowsOf(part));
  }
}

function goTo(id) {
  const target = byId(id);
  if (target.matches("dialog")) {
    if (!target.open) target.showModal();
    target.scrollTop = 0;
    return;
  }
  for (let node = target; node; node = node.parentElement) if ("open" in node) node.open = true;
  target.scrollIntoView();
  target.tabIndex = -1;
  target.focus({ preventScroll: true });
}

// The address keeps a pick's label if that is shorter than its value.
function picking(wanted) {
  return drawing(async () => {
    await settle(wanted);
    showParts();
    const kept = pickers().filter(({ address }) => address).map(({ name, address }) => [
      address,
      [picks[name], labels[name]].sort((a, b) => a.length - b.length)[0],
    ]);
    history.replaceState(null, "", `#${new URLSearchParams(kept)}`);
    byId("stale-link").hidden = true;
  });
}

const pickValue = (name, value) =>
  picking((picker, row) => picker.name === name && row[name] === value);

function followLink([to, pick, column], row) {
  const picker = pickers().find(({ name }) => name === pick);
  if (picker) {
    for (const { id, name } of searches()) if (picker.by.includes(name)) byId(id).value = "";
    pickValue(pick, row[column]).then(() => goTo(to));
  } else {
    picks[pick] = row[column];
    showParts();
    goTo(to);
  }
}

async function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const named = pickers().filter(({ address }) => asked.has(address));
  const isAsked = (picker, ...names) =>
    named.includes(picker) && names.includes(asked.get(picker.address));
  if (pack.value !== undefined && !named.length) return;
  for (const { id } of searches()) byId(id).value = "";
  await settle((picker, row) => isAsked(picker, row[picker.name], row.label), true);
  const stale = !named.every((picker) => isAsked(picker, picks[picker.name], labels[picker.name]));
  if (stale) {
    await settle((picker, row) => picker === named[0] && isAsked(picker, row[picker.name]), true);
  }
  if (byId("stale-link")) byId("stale-link").hidden = !stale;
  showParts();
}

function listen(picker) {
  const control = byId(picker.id);
  if (picker.type === "search") {
    // A keyword leads on to the options that have it.
    const wanted = (other, row) =>
      other.address && picks[picker.name]?.some((word) => hasKeyword(row, word));
    const leads = pickers().some(({ by }) => by?.includes(picker.name));
    control.addEventListener("input", () => picking(leads ? wanted : () => false));
    return;
  }
  control.addEventListener("change", () => {
    const chosen = picker.options[control.selectedIndex ?? Number(control.checked)];
    pickValue(picker.name, chosen[picker.name]);
  });
}

// Brings to life what the template sections.html wrote within `root`.
function showSections(root) {
  const [about, tables] = JSON.parse(root.querySelector(".parts").textContent);
  page = { ...about, tables: toTables(tables) };
  root.querySelectorAll("table").forEach(equipTable);
  pickers().forEach(listen);
  // A plain jump would replace the picks in the address.
  for (const link of root.querySelectorAll('a[href^="#"]')) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      goTo(link.hash.slice(1));
    });
  }
  if (pickers().length) addEventListener("hashchange", () => drawing(followAddress));
  return drawing(followAddress);
}

byId("unfold")?.addEventListener("click", ({ target }) => {
  const open = target.ariaPressed !== "true";
  target.ariaPressed = String(open);
  document.querySelectorAll("main details:not(dialog *)").forEach((fold) => (fold.open = open));
});
