// Building elements. Text only ever enters the page as a text node.

const BLANK = "\u2013";

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

/** Flattens, and drops what `condition && node` leaves behind. */
const present = (children) => children.flat(Infinity).filter(Boolean);
const small = (text) => text && element("small", {}, text);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** An explanation, in which *starred words* are the terms that it defines. Never given users' text. */
function key(text) {
  const parts = text.split("*").map((part, position) => (position % 2 ? element("dfn", {}, part) : part));
  return element("p", { class: "key" }, parts);
}

function fixed(value, decimals = 2, unit = "") {
  if (value == null || !Number.isFinite(value)) return BLANK;
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "") + unit;
}

function signed(value, decimals = 2, unit = "") {
  const text = fixed(value, decimals, unit);
  return parseFloat(text) > 0 ? `+${text}` : text;
}

/** The decimals that show four digits of `value`. */
function decimalsFor(value) {
  return value ? Math.min(8, Math.max(0, 3 - Math.floor(Math.log10(Math.abs(value))))) : 0;
}

const significant = (value) => fixed(value, decimalsFor(value));
const grouped = (value) => (value == null ? BLANK : Math.round(value).toLocaleString("en"));
const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : fixed(value, 3));
const span = (first, last) => (first == null ? BLANK : `${first}-${last}`);
const interval = (lo, hi, format = fixed) => (lo == null ? "" : `${format(lo)} to ${format(hi)}`);

/** Columns are `[title, cell(row), class]`. The first heads its row. */
function table(rows, columns, { chosen = () => false, compact = false } = {}) {
  if (!rows.length) return null;
  const heads = columns.map(([title, , kind]) =>
    element("th", { scope: "col", class: kind === "number" && kind }, title),
  );
  const body = rows.map((row) => {
    const cells = columns.map(([, cell, kind], position) => {
      const content = [cell(row)].flat().map((part) => (typeof part === "number" ? String(part) : part));
      return position ? element("td", { class: kind }, content) : element("th", { scope: "row", class: kind }, content);
    });
    return element("tr", { class: chosen(row) && "chosen" }, cells);
  });
  const parts = [element("thead", {}, element("tr", {}, heads)), element("tbody", {}, body)];
  return element("div", { class: "scroll" }, element("table", { class: compact && "compact" }, parts));
}

/** A menu of `[value, label]` pairs above whatever `show(value)` builds. */
function chooser(title, options, initial, show) {
  if (!options.length) return null;
  const menu = element(
    "select",
    {},
    options.map(([, label]) => element("option", {}, label)),
  );
  menu.selectedIndex = Math.max(
    0,
    options.findIndex(([value]) => value === initial),
  );
  const view = element("div");
  const update = () => replaceContent(view, show(options[menu.selectedIndex][0]));
  menu.addEventListener("change", update);
  update();
  return [options.length > 1 && element("div", { class: "controls" }, element("label", {}, `${title} `, menu)), view];
}

function replaceContent(parent, ...children) {
  releaseCharts(parent);
  parent.replaceChildren(...present(children));
}

/** Sets command-line options as code, so that no line breaks between their dashes. */
const withOptions = (text) =>
  (text ?? "")
    .split(/((?<![\w-])--[a-z][a-z-]*)/)
    .map((part, position) => (position % 2 ? element("code", {}, part) : part));

function remarkList(remarks) {
  const items = remarks.map(({ kind, message, subjects = [], number }) =>
    element(
      "li",
      { class: kind },
      number && element("b", { class: "mark" }, `${number} `),
      ["failed", "skipped", "blank"].includes(kind) && element("b", {}, `${capitalised(kind)}: `),
      subjects.length && element("span", { class: "quiet" }, `${subjects.join(", ")}: `),
      withOptions(message),
    ),
  );
  return items.length ? element("ul", { class: "remarks" }, items) : null;
}
