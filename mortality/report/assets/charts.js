// Plotly charts, drawn when they come into view and again at the width of paper for printing.

const INK = "#1c2530";
const BLUE = "#2166ac";
const GREY = "#8b95a1";
const RED = "#c0392b";
const PALETTE = [BLUE, "#e08214", "#1b9e77", "#c51b7d", "#7560b3", "#8c6d31", "#3fb0d9", "#7f9a1e", "#666666"];
const HIGHER_IS_RED = ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"].map((colour, step) => [step / 4, colour]);
const PAPER_WIDTH = 672;

const drawings = new Map();
const drawnWidths = new WeakMap();
let isPrinting = false;

async function loadPlotly() {
  document.head.append(element("script", {}, await unpack("plotly-source")));
}

const nearby = new Set();
const viewWatcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) nearby[isIntersecting ? "add" : "delete"](target);
    drawNearby();
  },
  { rootMargin: "600px" },
);
addEventListener("resize", drawNearby);

/** One chart at a time, so that the page answers between them. */
function drawNearby() {
  const next = [...nearby].find((node) => node.clientWidth && drawnWidths.get(node) !== node.clientWidth);
  if (!next || isPrinting) return;
  draw(next, next.clientWidth);
  setTimeout(drawNearby);
}

function drawForPaper(root) {
  for (const node of root.querySelectorAll(":is(.lead, .part[open], #all-populations) .chart")) {
    draw(node, PAPER_WIDTH / (node.closest(".wide") ? 1 : node.closest(".thirds") ? 3 : 2), true);
  }
}

function releaseCharts(root) {
  for (const node of root.querySelectorAll(".chart")) {
    viewWatcher.unobserve(node);
    nearby.delete(node);
    drawings.delete(node);
    if (drawnWidths.has(node)) Plotly.purge(node);
  }
}

function draw(node, width, onPaper = false) {
  if (drawnWidths.get(node) === width) return;
  drawnWidths.set(node, width);
  const { traces, x, y, height, layout } = drawings.get(node);
  const size = onPaper ? 9 : 12;
  const axis = { gridcolor: "#edf0f3", linecolor: "#c3cad2", zeroline: false, automargin: true };
  // A finger that drags across a chart means to scroll the page.
  const isFixed = matchMedia("(pointer: coarse)").matches;
  const titled = ({ title, ...rest }) => ({
    ...axis,
    fixedrange: isFixed,
    title: { text: title, standoff: 6, font: { size } },
    ...rest,
  });
  const fullHeight = Math.round((onPaper ? 0.72 : 1) * height);
  node.style.height = `${fullHeight}px`;
  Plotly.react(
    node,
    traces,
    {
      width,
      height: fullHeight,
      margin: { l: 8, r: 12, t: 10, b: 8 },
      font: { family: getComputedStyle(document.body).fontFamily, size, color: "#59636e" },
      xaxis: titled({ showline: true, ...x }),
      yaxis: titled(y),
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      ...layout,
    },
    { displayModeBar: false, showTips: false },
  );
}

/** Plotly reads a little HTML in its labels. */
const plainLabel = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function chart(title, caption, traces, { x = {}, y = {}, height = 320, wide = false, legend = true, layout } = {}) {
  const given = present(traces);
  if (!given.length) return null;
  const node = element("div", { class: "chart", role: "img", "aria-label": title, style: `height: ${height}px` });
  const labelled = given.map((trace) => ({ ...trace, name: plainLabel(trace.name ?? "") }));
  drawings.set(node, { traces: labelled, x, y, height, layout });
  viewWatcher.observe(node);
  const heading = element("figcaption", {}, element("b", {}, title), small(caption));
  return element("figure", { class: wide && "wide" }, heading, node, legend && legendOf(node, given));
}

/** Plotly's own legend takes its room from the plot, and on a phone or on paper leaves little. */
function legendOf(node, traces) {
  const entries = groupBy(traces, (trace) => trace.name).map(([name, [trace]]) => {
    const shape = trace.fill ? "band" : trace.mode === "markers" ? "point" : (trace.line.dash ?? "solid");
    const swatch = element("i", {
      class: shape,
      style: `color: ${trace.fillcolor ?? trace.line?.color ?? trace.marker.color}`,
    });
    const entry = element("button", { type: "button", "aria-pressed": "true" }, swatch, name);
    entry.addEventListener("click", () => {
      const visible = entry.getAttribute("aria-pressed") !== "true";
      entry.setAttribute("aria-pressed", String(visible));
      const drawing = drawings.get(node);
      drawing.traces = drawing.traces.map((each) => (each.name === plainLabel(name) ? { ...each, visible } : each));
      drawnWidths.set(node, 0);
      drawNearby();
    });
    return entry;
  });
  return element("div", { class: "legend" }, entries);
}

function figures(...charts) {
  const shown = present(charts);
  const inThirds = shown.length % 3 === 0 && !shown.some((figure) => figure.matches(".wide"));
  return shown.length ? element("div", { class: inThirds ? "figures thirds" : "figures" }, shown) : null;
}

function line(name, rows, xName, yName, style, extra = {}) {
  if (!rows.length) return null;
  const mode = rows.length > 1 ? "lines" : "markers";
  const points = { x: column(rows, xName), y: column(rows, yName) };
  return { name, ...points, mode, line: { width: 1.6, ...style }, marker: { color: style.color }, ...extra };
}

/** A yearly series, broken where years are missing. */
function pastLine(name, rows, xName, style = {}) {
  const withGaps = rows.flatMap((row, position) =>
    position && row[xName] - rows[position - 1][xName] > 1 ? [{ [xName]: row[xName] - 1, value: null }, row] : [row],
  );
  return line(name, withGaps, xName, "value", { color: INK, ...style });
}

function fanTraces(name, rows) {
  if (!rows.length) return [];
  const years = column(rows, "year");
  const band = (level, opacity) => ({
    name: `${level}% interval`,
    x: [...years, ...[...years].reverse()],
    y: [...column(rows, `lo${level}`), ...column(rows, `hi${level}`).reverse()],
    mode: "lines",
    // A single year has no area to fill, so it is drawn as a bar.
    line: { width: rows.length > 1 ? 0 : 8, color: `rgba(33, 102, 172, ${opacity})` },
    fill: "toself",
    fillcolor: `rgba(33, 102, 172, ${opacity})`,
    hoveron: "points",
    hovertemplate: "%{x}: %{y:.4~r}",
  });
  return [band(95, 0.14), band(80, 0.24), line(name, rows, "year", "median", { color: BLUE, width: 2.2 })];
}

/** Each model's median and interval on a line of its own. Rows have `model`, `median`, `lo` and `hi`. */
function intervalChart(title, caption, rows, chosen, reference) {
  const known = recommendedFirst(rows, chosen).filter((row) => row.median != null);
  const traces = groupBy(known, (row) => row.model === chosen).map(([isChosen, group]) => ({
    x: column(group, "median"),
    y: group.map((row) => plainLabel(row.model)),
    text: group.map((row) => interval(row.lo, row.hi)),
    hovertemplate: "%{y}: %{x:.2f} (%{text})<extra></extra>",
    mode: "markers",
    marker: { color: isChosen ? BLUE : INK, size: isChosen ? 9 : 6 },
    error_x: {
      array: group.map((row) => row.hi - row.median),
      arrayminus: group.map((row) => row.median - row.lo),
      color: isChosen ? BLUE : GREY,
      thickness: isChosen ? 3 : 1.6,
      width: 0,
    },
  }));
  const at = reference ?? where(known, { model: chosen })[0]?.median;
  const style = { color: reference == null ? BLUE : RED, width: 1, dash: "dot" };
  const shapes = at == null ? [] : [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: style }];
  const y = {
    type: "category",
    categoryarray: known.map((row) => plainLabel(row.model)),
    range: [known.length - 0.4, -0.6],
    dtick: 1,
    ticklabelstandoff: 5,
    showgrid: false,
  };
  return chart(title, caption, traces, { y, height: 44 + 19 * known.length, legend: false, layout: { shapes } });
}
