// The two charts, drawn by uPlot.

const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const AXIS_FONT = "12px system-ui, sans-serif";
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

/** A chart that fits its box and follows the colour scheme. A zoom outlasts updates. */
class Chart {
  box = el("div.chart");
  readout = el("span.readout");
  #plot = null;
  #zoomed = false;
  #shown = null;

  constructor(series, bands = []) {
    Object.assign(this, { series, bands });
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(this.box);
  }

  /** `limits` is [low, high, log]; `rules` are [value, label]; `describe(u, i)` fills the readout. */
  show(shown) {
    const sameAxis = this.#shown?.limits[2] === shown.limits[2];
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
    fill(this.box, message && el("p.empty", message));
  }

  repaint() {
    this.#plot?.redraw(false, true);
  }

  #size() {
    return { width: this.box.clientWidth, height: this.box.clientHeight };
  }

  #options() {
    const log = this.#shown.limits[2];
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
        y: { distr: log ? 3 : 1, range: () => this.#shown.limits.slice(0, 2) },
      },
      axes: [
        {
          ...axis,
          size: 28,
          space: 70,
          grid: { show: false },
          values: (u, ticks) => ticks.map((t) => (Number.isInteger(t) ? compact.format(t) : "")),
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
        draw: [(u) => drawRules(u, this.#shown.rules ?? [])],
        setCursor: [(u) => fill(this.readout, this.#describe(u))],
      },
    };
  }

  #span(from, to) {
    const positions = this.#shown.data[0];
    const isWhole = positions.length < 2 || (from <= positions[0] && to >= positions.at(-1));
    return isWhole ? [0, this.#shown.rows] : [from, to];
  }

  #watchZoom(u) {
    u.hooks.setSelect = [() => (this.#zoomed = true)];
    u.over.addEventListener("dblclick", () => (this.#zoomed = false));
  }

  #describe(u) {
    const i = u.cursor.idx;
    return i == null ? null : `${this.#shown.describe(i)} at ${whole(u.data[0][i])}`;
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

function drawRules(u, rules) {
  const { ctx, bbox } = u;
  const pixel = uPlot.pxRatio;
  ctx.save();
  ctx.strokeStyle = ctx.fillStyle = colour("warn")();
  Object.assign(ctx, { lineWidth: pixel, textAlign: "left", textBaseline: "bottom" });
  ctx.font = `${11 * pixel}px system-ui, sans-serif`;
  ctx.setLineDash([4 * pixel, 4 * pixel]);
  for (const [value, label] of rules) {
    if (value == null || value < u.scales.y.min || value > u.scales.y.max) continue;
    const y = u.valToPos(value, "y", true);
    ctx.beginPath();
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
    ctx.stroke();
    ctx.fillText(label, bbox.left + 4 * pixel, y - 2 * pixel);
  }
  ctx.restore();
}

const CURVE = { stroke: colour("accent"), width: 2, spanGaps: true, points: { show: false } };
const EDGE = { stroke: "transparent", points: { show: false } };
const DOTS = { paths: () => null, points: { show: true, size: 4, width: 0, fill: colour("dot") } };

const seriesChart = () => new Chart([DOTS, CURVE]);
const pathChart = () => new Chart([CURVE, EDGE, EDGE], [{ series: [3, 2], fill: colour("band") }]);

function showSeries(chart, { measured, trend, limits }, rows) {
  if (!limits) return chart.clear("No measurements yet");
  const data = uPlot.join([measured, trend]);
  const describe = (i) => resolved(data[1][i], limits[2] ? 0 : (limits[1] - limits[0]) / 100);
  chart.show({ data, limits, rows, describe });
}

function showPath(chart, parameter, rows) {
  const { positions, log, lower, upper } = parameter;
  if (!positions) return chart.clear("No points yet");
  const curves = parameter.levels.map((levels) => levels.map((l) => unwarp(log, parameter.at(l))));
  const [from, to] = [parameter.at(0), parameter.at(999)];
  const margin = (to - from) / 10 || Math.abs(to) / 10 || 1;
  chart.show({
    data: [positions, ...curves],
    limits: [unwarp(log, from - margin), unwarp(log, to + margin), log],
    rules: lower === upper ? [[lower, "fixed"]] : [[lower, "lower bound"], [upper, "upper bound"]],
    rows,
    describe: (i) => resolved(curves[0][i], log ? 0 : margin, 3),
  });
}
