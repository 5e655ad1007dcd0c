"use strict";
// The first page of the app: files, stocks and escapement.

const LIMITS = JSON.parse(byId("limits").textContent);
const CELL = ["stock", "brood_year", "mark", "age"];
const MOST_LISTED = 100;

function input(properties, onInput) {
  const node = Object.assign(element("input"), properties);
  node.addEventListener("input", () => onInput(node));
  return node;
}

function addFiles(files) {
  return busy(async (signal) => {
    const refused = [];
    for (const [at, file] of files.entries()) {
      showWork(`Adding ${file.name}`, at / files.length);
      if (file.size > LIMITS.bytes) refused.push(`${file.name} was not added. ${LIMITS.message}`);
      else {
        await ask("PUT", `file${query("name", file.name)}`, file, signal).catch((error) => {
          signal.throwIfAborted();
          refused.push(error.message);
        });
      }
    }
    await runJob("read", signal).catch((error) => {
      signal.throwIfAborted();
      refused.push(error.message);
    });
    if (refused.length) throw new Error(refused.join("\n"));
  });
}

// The files of a drop, with those in any folder among them.
async function filesIn(entry) {
  if (entry.isFile) return [await new Promise((done, fail) => entry.file(done, fail))];
  const [reader, files] = [entry.createReader(), []];
  for (;;) {
    const entries = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!entries.length) return files;
    for (const each of entries) if (!each.name.startsWith(".")) files.push(...await filesIn(each));
  }
}

function removeFile(name) {
  byId("choose").focus();
  return busy(async (signal) => {
    await ask("DELETE", `file${query("name", name)}`);
    if (state.files.length > 1) await runJob("read", signal);
  });
}

function showFiles() {
  const remover = (row) =>
    Object.assign(button("Remove", () => removeFile(row.name)), {
      ariaLabel: `Remove ${row.name}`,
    });
  byId("files").hidden = !state.files.length;
  showTable("files", state.files, [
    ["File", (row) => row.name, "text"],
    ["MB", (row) => (row.bytes / 1e6).toFixed(1)],
    ["Recognised", (row) => row.holds, "text"],
    ["", remover, "text"],
  ]);
  const { true: needed = [], false: optional = [] } = Object.groupBy(
    state.missing,
    (m) => m.needed,
  );
  byId("missing").hidden = !needed.length;
  byId("missing").replaceChildren(
    ...needed.map(({ kind }) => element("li", `Still needed: the ${kind} of your tag codes.`)),
  );
  byId("reading").hidden = !state.warnings.length;
  byId("reading").firstChild.textContent = `${
    plural(state.warnings.length, "warning")
  } from reading`;
  showTable("warnings", state.warnings, [
    ["What was found", (row) => [row.message, " ", element("small", row.sample ?? "")], "text"],
    ["What was done", (row) => row.action, "text"],
  ]);
  const lacks = optional.map((each) => `${each.kind}, for ${each.for}`).join("; ");
  showText(byId("optional"), lacks && `Not given, and optional: ${lacks}.`);
  byId("demo").hidden = state.files.length > 0;
  // Cancelling leaves the files unread.
  byId("reread").hidden = !state.files.length || state.stocks.length > 0 || needed.length > 0;
}

const pickedStocks = () => {
  const picked = state.stocks.filter((row) => form.stocks.includes(row.stock));
  return picked.length ? picked : state.stocks;
};

function showStocks() {
  const words = byId("find").value.toLowerCase().split(/\s+/);
  const found = state.stocks.filter((row) =>
    words.every((w) => row.name.toLowerCase().includes(w))
  );
  const tick = (row) =>
    input({ type: "checkbox", checked: form.stocks.includes(row.stock) }, ({ checked }) => {
      form.stocks = [
        ...form.stocks.filter((name) => name !== row.stock),
        ...checked ? [row.stock] : [],
      ];
      saveForm();
      showPicked().catch(complain);
    });
  showTable("stocks", found, [
    ["Stock", (row) => element("label", [tick(row), " ", row.name]), "text"],
    ["Broods", (row) => (row.first === row.last ? `${row.first}` : `${row.first}–${row.last}`)],
    ["Tags", (row) => whole(row.tags)],
    ["Broods that lack escapement", (row) => whole(row.lacking)],
  ]);
  return showPicked();
}

function showPicked() {
  const [picked, all] = [pickedStocks(), state.stocks.length];
  byId("picked").textContent =
    (picked === state.stocks
      ? `None is ticked, so ${all === 1 ? "the one" : `all ${whole(all)}`} will be analysed.`
      : `${whole(picked.length)} of ${whole(all)} will be analysed.`) +
    (all > MOST_LISTED ? ` The list shows the first ${MOST_LISTED} that Find matches.` : "");
  byId("picked").hidden = !all;
  const lacking = picked.filter((row) => row.lacking);
  byId("lacking").hidden = !lacking.length;
  byId("none-lacking").hidden = lacking.length > 0;
  offer("escapement-stock", lacking.map((r) => [r.stock, r.name]), byId("escapement-stock").value);
  const known = new Set(state.stocks.map((row) => row.stock));
  const unused = form.escapement.filter((each) => each.escapement && !known.has(each.stock)).length;
  showText(
    byId("unused"),
    unused > 0 &&
        `${
          plural(unused, "figure")
        } that you typed will not be used, since no stock now has the name that they were typed under.` ||
      "",
  );
  return showEscapement();
}

async function showEscapement() {
  const stock = byId("escapement-stock").value;
  const cells = stock ? await ask("GET", `escapement${query("stock", stock)}`) : [];
  const same = (cell) => (each) => CELL.every((key) => each[key] === cell[key]);
  const box = (cell) =>
    input({
      inputMode: "decimal",
      ariaLabel: `Brood ${cell.brood_year}, ${cell.mark}, age ${cell.age}`,
      value: form.escapement.find(same(cell))?.escapement ?? "",
    }, ({ value }) => {
      // A brood's empty boxes are sent too, since they are not zeros.
      const ofBrood = (each) => CELL.slice(0, -1).every((key) => each[key] === cell[key]);
      const boxes = cells.filter(ofBrood).map((each) => ({
        ...each,
        escapement: each === cell ? value : form.escapement.find(same(each))?.escapement ?? "",
      }));
      form.escapement = form.escapement.filter((each) => !ofBrood(each));
      if (boxes.some((each) => each.escapement.trim())) form.escapement.push(...boxes);
      saveForm();
    });
  const broods = [...Map.groupBy(cells, (cell) => `${cell.brood_year} ${cell.mark}`).values()];
  const ages = [...new Set(cells.map((cell) => cell.age))].sort((a, b) => a - b);
  showTable("escapement", broods, [
    ["Brood", ([cell]) => `${cell.brood_year}, ${cell.mark}`, "text"],
    ...ages.map((age) => [`Age ${age}`, (row) => row.filter((c) => c.age === age).map(box)]),
  ]);
}

// A block from Excel fills the boxes to the right of, and below, the one that it is pasted into.
function pasteBlock(event) {
  const lines = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n/);
  const [block, start] = [lines.map((line) => line.split("\t")), event.target.closest("td")];
  if (!start || block.flat().length < 2) return;
  event.preventDefault();
  const { rows } = start.closest("tbody");
  let left = 0;
  block.forEach((texts, down) =>
    texts.forEach((text, across) => {
      const row = rows[start.parentElement.sectionRowIndex + down];
      const box = row?.cells[start.cellIndex + across]?.querySelector("input");
      if (box) Object.assign(box, { value: text }).dispatchEvent(new Event("input"));
      else if (text.trim()) left += 1;
    })
  );
  showText(byId("error"), left ? `${plural(left, "pasted figure")} had no box to go in.` : "");
}

function showSetup() {
  showFiles();
  const canPick = state.stocks.length > 0 || form.ctc && state.files.length > 0;
  document.querySelectorAll(".needs-files").forEach((step) => (step.hidden = !canPick));
  document.querySelectorAll(".needs-stocks").forEach((
    each,
  ) => (each.hidden = !state.stocks.length));
  return showStocks();
}

function listenToSetup() {
  byId("choose").addEventListener("click", () => byId("chosen").click());
  byId("chosen").addEventListener("change", ({ target }) => {
    addFiles([...target.files]);
    target.value = "";
  });
  for (const [id, job] of [["demo", "demo"], ["reread", "read"]]) {
    byId(id).addEventListener("click", () => {
      byId("choose").focus();
      busy((signal) => runJob(job, signal));
    });
  }
  byId("find").addEventListener("input", () => showStocks().catch(complain));
  byId("escapement-stock").addEventListener("change", () => showEscapement().catch(complain));
  byId("escapement").addEventListener("paste", pasteBlock);
  for (const name of ["dragover", "dragleave", "drop"]) {
    addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", name === "dragover");
      if (name !== "drop") return;
      showTab("setup");
      const found = [...event.dataTransfer.items].filter((item) => item.kind === "file")
        .map((item) =>
          item.webkitGetAsEntry()?.isDirectory ? filesIn(item.webkitGetAsEntry()) : item.getAsFile()
        );
      Promise.all(found).then((files) => addFiles(files.flat()), complain);
    });
  }
}
