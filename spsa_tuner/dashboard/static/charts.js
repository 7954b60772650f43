// The two charts, drawn by uPlot.

const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const INKS = ["dot", "added", "good", "warn", "bad", "muted", "text"];
const AXIS_FONT = "12px system-ui, sans-serif";
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

/** A chart that fits its box and follows the colour scheme. A zoom outlasts updates. */
class Chart {
  box = el("div.chart");
  readout = el("span.readout");
  legend = el("ul.legend");
  #plot = null;
  #zoomed = false;
  #shown = null;

  constructor(series, bands = []) {
    Object.assign(this, { series, bands });
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(this.box);
  }

  /** `axis` is [low, high, log]; `levels` are [label, value]; `describe(i)` fills the readout. */
  show(shown) {
    const sameAxis = this.#shown?.axis[2] === shown.axis[2];
    this.#shown = shown;
    if (!this.#plot || !sameAxis) {
      this.clear();
      this.#plot = new uPlot(this.#options(), shown.data, this.box);
    } else {
      this.#plot.setData(shown.data, !this.#zoomed);
      if (this.#zoomed) this.#plot.redraw();
    }
  }

  clear(message) {
    this.#plot?.destroy();
    this.#plot = null;
    this.#zoomed = false;
    if (message) fill(this.legend);
    fill(this.box, message && el("p.empty", message));
  }

  repaint() {
    this.#plot?.redraw(false, true);
  }

  #size() {
    return { width: this.box.clientWidth, height: this.box.clientHeight };
  }

  #options() {
    const log = this.#shown.axis[2];
    const grid = { stroke: colour("line"), width: 1 };
    const axis = { stroke: colour("muted"), font: AXIS_FONT, grid, ticks: { show: false } };
    const labels = (u, ticks, _axis, _space, step) =>
      ticks.map((tick) => (tick == null ? "" : resolved(tick, log ? 0 : step / 10))); // a step may be 2.5
    return {
      ...this.#size(),
      padding: [10, 14, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false } },
      scales: {
        x: { time: false, range: (u, from, to) => this.#span(from, to) },
        y: { distr: log ? 3 : 1, range: () => this.#shown.axis.slice(0, 2) },
      },
      axes: [
        {
          ...axis,
          size: 28,
          space: 70,
          grid: { show: false },
          values: (u, ticks) => ticks.map((t) => (Number.isInteger(t) && t >= 0 ? compact.format(t) : "")),
        },
        {
          ...axis,
          values: labels,
          size: (u, texts) => 16 + 7.5 * Math.max(3, ...(texts ?? []).map((text) => text.length)),
          ...(log && { splits: (u, _, low, high) => logTicks(low, high), filter: (u, t) => t }),
        },
      ],
      series: [{}, ...this.series],
      bands: this.bands,
      hooks: {
        ready: [(u) => this.#watchZoom(u)],
        draw: [(u) => this.#draw(u)],
        setCursor: [(u) => fill(this.readout, this.#describe(u))],
      },
    };
  }

  #draw(u) {
    u.inks = Object.fromEntries(INKS.map((name) => [name, colour(name)()]));
    drawLines(u, this.#shown.levels, this.#shown.changes);
    drawMarks(u, this.#shown.marks ?? []);
  }

  #span(from, to) {
    const positions = this.#shown.data[0];
    const isWhole = positions.length < 2 || (from <= positions[0] && to >= positions.at(-1));
    return isWhole ? [-1, this.#shown.rows] : [from, to];
  }

  #watchZoom(u) {
    u.hooks.setSelect = [() => (this.#zoomed = true)];
    u.over.addEventListener("dblclick", () => (this.#zoomed = false));
  }

  #describe(u) {
    const i = u.cursor.idx;
    return i == null ? null : `${this.#shown.describe(i)} at position ${u.data[0][i]}`;
  }
}

/** At most seven round values, however many decades the axis spans. */
function logTicks(low, high) {
  const decades = Math.log10(high) - Math.log10(low);
  const factors = decades > 3 ? [1] : decades > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  const inside = ticks.filter((tick) => tick >= low && tick <= high);
  return inside.filter((_, i) => i % Math.ceil(inside.length / 7) === 0);
}

const CURVE = { stroke: colour("accent"), width: 2, spanGaps: true, points: { show: false } };
const EDGE = { stroke: "transparent", points: { show: false } };
const UNSEEN = { paths: () => null, points: { show: false } }; // for the cursor; drawMarks draws them

const seriesChart = () => new Chart([UNSEEN, CURVE]);
const pathChart = () => new Chart([CURVE, EDGE, EDGE], [{ series: [3, 2], fill: colour("band") }]);

function showSeries(chart, series, { rows, changes }) {
  const { marks, trend, axis, levels } = series;
  if (!marks.length) return chart.clear("No measurements yet");
  const data = uPlot.join([[0, 1].map((column) => marks.map((mark) => mark[column])), trend]);
  const describe = (i) => {
    const [, value, kind] = marks[i];
    const shown = resolved(value, axis[2] ? 0 : (axis[1] - axis[0]) / 100);
    return value === null ? kind : kind === "measured" ? shown : `${shown}, ${kind},`;
  };
  chart.show({ data, axis, marks, levels, changes, rows, describe });
  fill(chart.legend, markLegend(series), lineLegend(levels, changes));
}

function showPath(chart, parameter, { rows, changes }) {
  const { positions, log, lower, upper } = parameter;
  if (!positions) return chart.clear("No points yet");
  const curves = parameter.levels.map((levels) => levels.map((l) => unwarp(log, parameter.at(l))));
  const [from, to] = [parameter.at(0), parameter.at(999)];
  const margin = (to - from) / 10 || Math.abs(to) / 10 || 1;
  const axis = [unwarp(log, from - margin), unwarp(log, to + margin), log];
  const bounds = lower === upper ? { fixed: lower } : { "lower bound": lower, "upper bound": upper };
  const levels = Object.entries(bounds).filter(([, at]) => at !== null && at >= axis[0] && at <= axis[1]);
  const describe = (i) => tuned({ ...parameter, discrete: false }, curves[0][i]);
  chart.show({ data: [positions, ...curves], axis, levels, changes, rows, describe });
  const mean = legendItem({ ink: "accent", outline: "M-1.4 0H1.4" }, "mean of the measured points");
  const band = legendItem({ ink: "band", filled: true, outline: "M-1-1H1V1H-1Z" }, "their range");
  fill(chart.legend, mean, band, lineLegend(levels, changes));
}
