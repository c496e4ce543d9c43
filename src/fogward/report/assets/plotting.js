// What every chart shares: the data, the look, the time axis, and keeping ids as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const style = getComputedStyle(document.body);
const [INK, MUTED, RULE, BLUE, PALE, LATE] = ["ink", "muted", "rule", "blue", "pale", "late"].map(
  (name) => style.getPropertyValue(`--${name}`).trim(),
);
const SHADES = [[0, "#eef4f8"], [0.35, PALE], [0.7, "#3f7fae"], [1, "#0f3553"]];
const ROUND_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800].concat(
  [1, 2, 3, 6, 12, 24, 48, 96, 168].map((hours) => hours * 3600),
);
const MOST_GAPS_MARKED = 30;
const LONGEST_LABEL = 14;

const whole = (value) => Math.round(value).toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

// Plotly reads tags and entities in any text that it is given.
const plain = (id) => id.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function label(id) {
  const letters = [...id];
  if (letters.length <= LONGEST_LABEL) return plain(id);
  // Long ids tend to differ at one end or the other.
  return plain(`${letters.slice(0, 6).join("")}…${letters.slice(-7).join("")}`);
}

const axis = (title, more) => ({
  title: { text: title, standoff: 8 },
  gridcolor: "#edf1f4",
  zeroline: false,
  automargin: true,
  fixedrange: true,
  ...more,
});

const rowAxis = (ids) =>
  axis("", {
    tickvals: ids.map((_, row) => row),
    ticktext: ids.map(label),
    tickfont: { size: 11 },
    ticklabelstandoff: 4,
    range: [ids.length - 0.5, -0.5],
    showgrid: false,
  });

/** The x axis from one column to another, with ticks a round time apart, and lines at the gaps. */
function timeLayout(widthPx, first = 0, last = data.times.length - 1) {
  const labelPx = 7 * greatest(data.times.map((time) => time.split(", ")[0].length)) + 24;
  const fewest = Math.ceil((last - first + 1) / Math.max(1, (widthPx - 110) / labelPx));
  const isRound = (step) => Number.isInteger(step) && step >= fewest;
  const step = ROUND_SECONDS.map((seconds) => seconds / data.column_s).find(isRound) ?? fewest;
  const ticks = data.times.filter((_, at) => at >= first && (at - first) % step === 0);
  const gaps = data.after_gaps.length <= MOST_GAPS_MARKED ? data.after_gaps : [];
  return {
    xaxis: axis(data.clock, {
      type: "category",
      categoryarray: data.times,
      range: [first - 0.5, last + 0.5],
      tickvals: ticks,
      ticktext: ticks.map((time) => time.replace(", ", "<br>")),
      tickangle: 0,
      ticks: "outside",
      tickcolor: RULE,
      showgrid: false,
    }),
    shapes: gaps.map((column) => ({
      type: "line",
      x0: column - 0.5,
      x1: column - 0.5,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: MUTED, width: 1, dash: "dot" },
    })),
  };
}

const heatmap = (z, hovertext, title, more) => ({
  type: "heatmap",
  z,
  hovertext,
  hovertemplate: "%{hovertext}<br>%{x}<extra></extra>",
  hoverongaps: false,
  colorscale: SHADES,
  zmin: 0,
  ygap: 1,
  colorbar: {
    title: { text: title, side: "top" },
    orientation: "h",
    x: 1,
    xanchor: "right",
    y: 1,
    yanchor: "bottom",
    lenmode: "pixels",
    len: 190,
    thickness: 8,
    outlinewidth: 0,
    tickangle: 0,
    nticks: 4,
    ypad: 4,
  },
  ...more,
});

const figures = new Map();

/** `figure` maps a width to traces and a layout. A chart that the page leaves out is skipped. */
function draw(id, figure, onChoose) {
  const element = byId(id);
  if (!element) return;
  const { traces, layout } = figure(element.clientWidth);
  const look = {
    width: element.clientWidth,
    font: { family: style.fontFamily, size: 12, color: MUTED },
    margin: { l: 56, r: 16, t: 28, b: 44 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "white", bordercolor: RULE, font: { color: INK }, namelength: -1 },
    dragmode: false,
  };
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d"]];
  const config = { displayModeBar: id === "map-chart", modeBarButtons, displaylogo: false };
  Plotly.react(element, traces, { ...look, ...layout }, config);
  if (onChoose) element.on("plotly_click", ({ points }) => onChoose(points[0]));
  figures.set(id, figure);
}

function fitToPage() {
  for (const [id, figure] of figures) {
    if (byId(id).layout.width !== byId(id).clientWidth) draw(id, figure);
  }
}
addEventListener("resize", fitToPage);
matchMedia("print").addEventListener("change", fitToPage);
