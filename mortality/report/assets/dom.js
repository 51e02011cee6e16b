// Builds elements and formats figures. Text only ever enters the page as a text node, so it cannot inject markup.

const BLANK = "\u2013";

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...nonEmpty(children));
  return node;
}

/** Flattens nested lists and drops falsy items, so that callers can write `condition && node`. */
const nonEmpty = (children) => children.flat(Infinity).filter(Boolean);
const small = (text) => text && element("small", {}, text);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const subheading = (...content) => element("h4", {}, content);

/** Builds a paragraph of help, in which *starred words* are the terms that it defines. */
function helpText(text) {
  const parts = text.split("*").map((part, position) => (position % 2 ? element("dfn", {}, part) : part));
  return element("p", { class: "help" }, parts);
}

function fixed(value, decimals = 2, unit = "") {
  if (value == null || !Number.isFinite(value)) return BLANK;
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "") + unit;
}

function signed(value, decimals = 2, unit = "") {
  const text = fixed(value, decimals, unit);
  return parseFloat(text) > 0 ? `+${text}` : text;
}

const yearlyMovement = (improvement, [fall, rise] = ["fall", "rise"]) =>
  `${improvement < 0 ? rise : fall} by ${percent(Math.abs(improvement))} a year`;

/** Words a change in percent: -1.23 is "1.2% lower". */
function higherOrLower(change) {
  const size = fixed(Math.abs(change), 1, "%");
  return parseFloat(size) ? `${size} ${change > 0 ? "higher" : "lower"}` : "about the same";
}

/** Returns the number of decimals that shows four significant digits of `value`. */
function decimalsFor(value) {
  return value ? Math.min(8, Math.max(0, 3 - Math.floor(Math.log10(Math.abs(value))))) : 0;
}

const significant = (value) => fixed(value, decimalsFor(value));
const percent = (share, decimals = 1) => fixed(share == null ? null : 100 * share, decimals, "%");
const grouped = (value) => (value == null ? BLANK : Math.round(value).toLocaleString("en"));
const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : fixed(value, 3));
const span = (first, last) => (first == null ? BLANK : `${first}-${last}`);
const interval = (lo, hi, format = fixed) => (lo == null ? "" : `${format(lo)} to ${format(hi)}`);

/** Builds a table from columns given as `[title, cell(row), class]`. The first column holds the rows' headings. */
function table(rows, columns, { chosen = () => false, compact = false } = {}) {
  if (!rows.length) return null;
  columns = columns.filter(Boolean);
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

/** Builds a menu of `values`, above the content that `show(value)` builds for the chosen one. */
function chooser(title, values, { initial, label = String }, show) {
  if (!values.length) return null;
  const options = values.map((value) => element("option", { selected: value === initial }, label(value)));
  const menu = element("select", {}, options);
  const view = element("div");
  const update = () => replaceContent(view, show(values[menu.selectedIndex]));
  menu.addEventListener("change", update);
  update();
  return [options.length > 1 && element("div", { class: "controls" }, element("label", {}, `${title} `, menu)), view];
}

function replaceContent(parent, ...children) {
  releaseCharts(parent);
  parent.replaceChildren(...nonEmpty(children));
}

/** Wraps each command-line option in a code element, so that no line breaks between their dashes. */
const withOptions = (text) =>
  (text ?? "")
    .split(/((?<![\w-])--[a-z][a-z-]*)/)
    .map((part, position) => (position % 2 ? element("code", {}, part) : part));

/** Builds a list of messages. `detail(remark)` builds what goes under one. */
function remarkList(remarks, detail = () => null) {
  const items = remarks.map((remark) =>
    element(
      "li",
      { class: remark.kind },
      remark.number && element("b", { class: "mark" }, `${remark.number} `),
      ["failed", "skipped", "blank"].includes(remark.kind) && element("b", {}, `${capitalised(remark.kind)}: `),
      remark.about && element("span", { class: "muted" }, `${remark.about}: `),
      withOptions(remark.message),
      detail(remark),
    ),
  );
  return items.length ? element("ul", { class: "remarks" }, items) : null;
}
