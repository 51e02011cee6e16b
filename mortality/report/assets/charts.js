// Builds Plotly charts, which are drawn when they come into view and redrawn at the page's width for printing.

const BLACK = "#1c2530";
const BLUE = "#2166ac";
const GREY = "#8b95a1";
const RED = "#c0392b";
const PALETTE = [BLUE, "#e08214", "#1b9e77", "#c51b7d", "#7560b3", "#8c6d31", "#3fb0d9", "#7f9a1e", "#666666"];
const HIGHER_IS_RED = ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"].map((colour, step) => [step / 4, colour]);
const PRINT_WIDTH = 672;
const seriesColour = (position) => PALETTE[position % PALETTE.length];

const drawings = new Map();
const drawnWidths = new WeakMap();
let isPrinting = false;

const nearby = new Set();
const viewWatcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) nearby[isIntersecting ? "add" : "delete"](target);
    drawNearby();
  },
  { rootMargin: "600px" },
);
addEventListener("resize", drawNearby);

/** Draws the charts in or near the viewport one at a time, so that the page stays responsive. */
function drawNearby() {
  const next = [...nearby].find((node) => node.clientWidth && drawnWidths.get(node) !== node.clientWidth);
  if (!next || isPrinting) return;
  draw(next, next.clientWidth);
  setTimeout(drawNearby);
}

function drawForPrint(root) {
  for (const node of root.querySelectorAll(":is(.lead, .part[open], #all-populations) .chart")) {
    draw(node, PRINT_WIDTH / (node.closest(".wide") ? 1 : node.closest(".thirds") ? 3 : 2), true);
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

function draw(node, width, forPrint = false) {
  if (drawnWidths.get(node) === width) return;
  drawnWidths.set(node, width);
  const { traces, x, y, height, layout } = drawings.get(node);
  const size = forPrint ? 9 : 12;
  const axis = { gridcolor: "#edf0f3", linecolor: "#c3cad2", zeroline: false, automargin: true };
  // On a touch screen, a drag across a chart should scroll the page and not zoom.
  const isFixed = matchMedia("(pointer: coarse)").matches;
  const titled = ({ title, ...rest }) => ({
    ...axis,
    fixedrange: isFixed,
    title: { text: title, standoff: 6, font: { size } },
    ...rest,
  });
  const fullHeight = Math.round((forPrint ? 0.72 : 1) * height);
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

/** Escapes a label, because Plotly interprets some HTML in labels. */
const escapeLabel = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function chart(title, caption, traces, { x = {}, y = {}, height = 320, wide = false, legend = true, layout } = {}) {
  const given = nonEmpty(traces);
  if (!given.length) return null;
  const node = element("div", { class: "chart", role: "img", "aria-label": title, style: `height: ${height}px` });
  const labelled = given.map((trace) => ({ ...trace, name: escapeLabel(trace.name ?? "") }));
  drawings.set(node, { traces: labelled, x, y, height, layout });
  viewWatcher.observe(node);
  const heading = element("figcaption", {}, element("b", {}, title), small(caption));
  return element("figure", { class: wide && "wide" }, heading, node, legend && legendOf(node, given));
}

/** Builds an HTML legend, because Plotly's own leaves too little room for the plot on a phone or in print. */
function legendOf(node, traces) {
  const entries = groupBy(traces, (trace) => trace.name).map(([name, [trace]]) => {
    const shape = trace.fill ? "band" : trace.mode === "markers" ? "point" : (trace.line.dash ?? "solid");
    const colour = trace.fillcolor ?? trace.line?.color ?? trace.marker.color;
    const swatch = element("i", { class: shape, style: `color: ${colour}` });
    const entry = element("button", { type: "button", "aria-pressed": "true" }, swatch, name);
    entry.addEventListener("click", () => {
      const visible = entry.getAttribute("aria-pressed") !== "true";
      entry.setAttribute("aria-pressed", String(visible));
      const drawing = drawings.get(node);
      drawing.traces = drawing.traces.map((each) => (each.name === escapeLabel(name) ? { ...each, visible } : each));
      drawnWidths.set(node, 0);
      drawNearby();
    });
    return entry;
  });
  return element("div", { class: "legend" }, entries);
}

/** Lays charts out in a grid of two or three columns. */
function figures(...charts) {
  const shown = nonEmpty(charts);
  const inThirds = shown.length % 3 === 0 && !shown.some((figure) => figure.matches(".wide"));
  return shown.length ? element("div", { class: inThirds ? "figures thirds" : "figures" }, shown) : null;
}

function line(name, rows, xName, yName, style) {
  if (!rows.length) return null;
  const mode = rows.length > 1 ? "lines" : "markers";
  const points = { x: column(rows, xName), y: column(rows, yName) };
  return { name, ...points, mode, line: { width: 1.6, ...style }, marker: { color: style.color } };
}

/** Returns the traces of a yearly series, with a gap wherever years are missing, and a ring at each provisional year. */
function pastLine(name, rows, xName, style = {}) {
  const withGaps = rows.flatMap((row, position) =>
    position && row[xName] - rows[position - 1][xName] > 1 ? [{ [xName]: row[xName] - 1, value: null }, row] : [row],
  );
  const provisional = line("Provisional", where(rows, { provisional: true }), xName, "value", {});
  const rings = provisional && { ...provisional, mode: "markers", marker: { color: PALETTE[1], size: 8, symbol: "circle-open", line: { width: 2 } } };
  return [line(name, withGaps, xName, "value", { color: BLACK, ...style }), rings];
}

/** Returns Plotly's error bars from each row's `lo` to its `hi`, around its `median`. */
function errorBars(rows, color, thickness) {
  const reach = (end) => rows.map((row) => Math.abs((row[end] ?? row.median) - row.median));
  const [array, arrayminus] = [reach("hi"), reach("lo")];
  return { array, arrayminus, color, thickness, width: 0 };
}

const verticalLine = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line });

/** Charts values by age and year, in colours that run from `-limit` to `limit`. */
function heatMap(title, caption, cells, limit, options) {
  const colours = { zmin: -limit, zmax: limit, colorscale: HIGHER_IS_RED };
  const colorbar = { thickness: 10, outlinewidth: 0, ...cells.colorbar };
  const axes = { x: { title: "Year", showgrid: false }, y: { title: "Age", showgrid: false } };
  const trace = { type: "heatmap", hoverongaps: false, ...cells, ...colours, colorbar };
  return chart(title, caption, [trace], { ...axes, legend: false, ...options });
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

/** Charts each row's `median` and its interval `lo` to `hi`. A line marks `outcome`, or else the chosen `model`. */
function intervalChart(title, caption, rows, chosen, outcome) {
  const known = recommendedFirst(rows, chosen).filter((row) => row.median != null);
  const traces = groupBy(known, (row) => row.model === chosen).map(([isChosen, group]) => ({
    x: column(group, "median"),
    y: group.map((row) => escapeLabel(row.model)),
    text: group.map((row) => interval(row.lo, row.hi)),
    hovertemplate: "%{y}: %{x:.2f} (%{text})<extra></extra>",
    mode: "markers",
    marker: { color: isChosen ? BLUE : BLACK, size: isChosen ? 9 : 6 },
    error_x: errorBars(group, isChosen ? BLUE : GREY, isChosen ? 3 : 1.6),
  }));
  const at = outcome ?? where(known, { model: chosen })[0]?.median;
  const style = { color: outcome == null ? BLUE : RED, width: 1, dash: "dot" };
  const shapes = at == null ? [] : [verticalLine(at, style)];
  const y = {
    type: "category",
    categoryarray: known.map((row) => escapeLabel(row.model)),
    range: [known.length - 0.4, -0.6],
    dtick: 1,
    ticklabelstandoff: 5,
    showgrid: false,
  };
  return chart(title, caption, traces, { y, height: 44 + 19 * known.length, legend: false, layout: { shapes } });
}
