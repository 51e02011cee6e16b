// Starts the page, and handles sorting, filtering, moving between populations and printing.

const byId = (id) => document.getElementById(id);
const summaryRows = () => [...byId("consolidated").tBodies[0].rows];
const listedPopulations = () =>
  summaryRows()
    .filter((row) => !row.hidden)
    .map((row) => Number(row.dataset.population));

function makeSortable(sortable) {
  const heads = [...sortable.tHead.rows[0].cells];
  const collator = new Intl.Collator("en", { numeric: true });
  heads.forEach((head, position) =>
    head.addEventListener("click", () => {
      const direction = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const sortKey = (row) => row.cells[position].dataset.sort ?? row.cells[position].textContent.trim();
      const compare = head.matches(".number") ? (first, second) => first - second : collator.compare;
      // Blanks go last in either direction.
      const rows = [...sortable.tBodies[0].rows].sort(
        (first, second) => !sortKey(first) - !sortKey(second) || direction * compare(sortKey(first), sortKey(second)),
      );
      sortable.tBodies[0].append(...rows);
    }),
  );
}

const spacedText = (node) =>
  node.nodeType === Node.TEXT_NODE ? node.data : [...node.childNodes].map(spacedText).join(" ");
const wordsOf = (text) =>
  text
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu) ?? [];

/** Filters the summary by name or, if no name matches, by any text. Words match by prefix: "male" is not "female". */
function filterSummary() {
  const wanted = wordsOf(byId("filter").value);
  const sex = byId("filter-sex").value;
  const matches = (cells) => {
    const words = wordsOf(cells.map(spacedText).join(" "));
    return wanted.every((start) => words.some((word) => word.startsWith(start)));
  };
  const rows = summaryRows();
  const named = rows.filter((row) => matches([row.cells[0]]));
  const found = new Set(named.length ? named : rows.filter((row) => matches([...row.cells])));
  for (const row of rows) {
    const isUnflagged = byId("filter-flagged").checked && !("flagged" in row.dataset);
    row.hidden = !found.has(row) || (sex !== "" && row.dataset.sex !== sex) || isUnflagged;
  }
  const count = listedPopulations().length;
  byId("filter-status").textContent =
    count < rows.length ? `Filtered: ${count} of ${rows.length} populations shown.` : "";
}

let shownNumber = null;

async function showPopulation(number) {
  shownNumber = number;
  byId("chooser").value = number;
  byId("previous").disabled = number === 1;
  byId("next").disabled = number === context.populations.length;
  try {
    const [population] = await Promise.all([loadPopulation(number), plotlyLoaded]);
    if (number === shownNumber) replaceContent(byId("population"), populationPage(population));
  } catch (error) {
    const cause = error instanceof URIError ? error.message : `${error.message}. Charts need a browser from 2023 or later.`;
    const message = `This population could not be drawn: ${cause}`;
    replaceContent(byId("population"), element("p", { class: "alert" }, message));
    throw error;
  }
}

function linkedPopulation() {
  const number = Number(location.hash.match(/^#population-(\d+)$/)?.[1]);
  return context.populations[number - 1] ? number : null;
}

async function followLink() {
  if (!linkedPopulation()) return;
  await showPopulation(linkedPopulation());
  byId("detail").scrollIntoView();
}

function goTo(number) {
  if (number === linkedPopulation()) followLink();
  else location.hash = `population-${number}`;
}

const openedForPrint = [];
let isPrintingAll = false;

/** Opens and draws what is to be printed: all parts of one population, or only the open parts of many. */
function preparePrint() {
  isPrinting = true;
  const closed = document.querySelectorAll(isPrintingAll ? ".printed:not([open])" : ":is(.printed, .part):not([open])");
  openedForPrint.push(...closed);
  for (const details of closed) details.open = true;
  drawForPrint(byId("summary"));
  drawForPrint(byId("population"));
}

function restoreScreen() {
  for (const details of openedForPrint.splice(0)) details.open = false;
  isPrinting = false;
  if (isPrintingAll) showPopulation(shownNumber);
  isPrintingAll = false;
  drawNearby();
}

async function printListed() {
  const button = byId("print-all");
  const [title, numbers] = [button.textContent, listedPopulations()];
  await plotlyLoaded;
  button.disabled = isPrinting = isPrintingAll = true;
  replaceContent(byId("population"));
  try {
    for (const [position, number] of numbers.entries()) {
      button.textContent = `Drawing ${position + 1} of ${numbers.length}`;
      drawForPrint(byId("population").appendChild(populationPage(await loadPopulation(number))));
    }
    print();
  } catch (error) {
    restoreScreen();
    throw error;
  } finally {
    button.textContent = title;
    button.disabled = false;
  }
}

document.body.classList.add("scripting");
for (const node of document.querySelectorAll(".scripted")) node.hidden = false;
document.querySelectorAll("table.sortable").forEach(makeSortable);
for (const id of ["filter", "filter-sex", "filter-flagged"]) byId(id).addEventListener("input", filterSummary);
byId("board-chooser")?.addEventListener("change", ({ target }) =>
  document.querySelectorAll(".board").forEach((board, position) => {
    board.hidden = position !== target.selectedIndex;
  }),
);

byId("chooser").append(...context.populations.map(({ label }, position) => new Option(label, position + 1)));
byId("chooser").addEventListener("change", ({ target }) => goTo(Number(target.value)));
byId("previous").addEventListener("click", () => goTo(shownNumber - 1));
byId("next").addEventListener("click", () => goTo(shownNumber + 1));
byId("consolidated").addEventListener("click", ({ target }) => {
  // A link to the address that is already shown raises no event of its own.
  if (target.closest("a")?.hash === location.hash) followLink();
});
addEventListener("hashchange", followLink);

byId("print").addEventListener("click", () => print());
byId("print-all").addEventListener("click", printListed);
addEventListener("beforeprint", preparePrint);
addEventListener("afterprint", restoreScreen);

const plotlyLoaded = unpack("plotly-source").then((source) => document.head.append(element("script", {}, source)));
plotlyLoaded.then(() => replaceContent(byId("all-populations"), allPopulationsChart()));
if (linkedPopulation()) followLink();
else if (context.populations.length) showPopulation(1);
