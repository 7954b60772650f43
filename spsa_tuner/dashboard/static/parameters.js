// The table of parameters: each against its bounds, with its path and its importance.

const FIRST_ROWS = 15;
const warp = (log, value) => (log ? Math.log(value) : value);
const unwarp = (log, value) => (log ? Math.exp(value) : value);

/** One object a parameter, from the view's columns. `at(level)` is a path's warped value. */
function readParameters({ count, paths, ...columns }) {
  return columns.name.map((_, i) => ({
    ...Object.fromEntries(Object.entries(columns).map(([key, column]) => [key, column[i]])),
    fixed: columns.lower[i] !== null && columns.lower[i] === columns.upper[i],
    positions: paths?.positions,
    levels: paths?.levels[i],
    at: (level) => paths.base[i] + level * paths.step[i],
  }));
}

const byImportance = (a, b) => a.fixed - b.fixed || (b.importance ?? 0) - (a.importance ?? 0);

/** A parameter's value, with all the digits that the tuning has settled. */
function tuned(p, value) {
  const width = (p.upper ?? Infinity) - (p.lower ?? -Infinity);
  const change = finest(p.uncertainty, p.perturbation, width / 100, (p.x - p.start) / 10);
  return p.discrete || p.fixed ? number(value, 15) : resolved(value, change);
}

/** The start (ring), the recommendation (dot) and the perturbation, between the bounds. */
function gauge(p) {
  if (p.fixed) return el("span.muted", "fixed");
  const [start, x] = [warp(p.log, p.start), warp(p.log, p.x)];
  const reach = (p.perturbation ?? 0) / (p.log ? p.x : 1);
  const room = Math.max(Math.abs(x - start) / 2, 3 * reach) || 1;
  const isOpen = (bound) => bound === null || (p.log && bound <= 0);
  const from = isOpen(p.lower) ? Math.min(start, x) - room : warp(p.log, p.lower);
  const to = isOpen(p.upper) ? Math.max(start, x) + room : warp(p.log, p.upper);
  const at = (value) => `${100 * Math.min(Math.max((value - from) / (to - from), 0), 1)}%`;
  const stretch = (kind, a, b) => el(`line.${kind}`, { x1: at(a), x2: at(b), y1: 9, y2: 9 });
  const onBound = !p.periodic && Math.min(x - from, to - x) <= (to - from) / 1e4;
  const bound = (value) => resolved(value, finest(((p.upper ?? p.x) - (p.lower ?? p.x)) / 100));
  return el(
    "div.gauge",
    { title: `from ${tuned(p, p.start)} to ${tuned(p, p.x)}` },
    el("span", p.lower === null ? (p.log ? "0" : "−∞") : bound(p.lower)),
    el(
      "svg",
      stretch("track", from, to),
      reach > 0 && stretch("reach", x - reach, x + reach),
      stretch("moved", start, x),
      el("circle.start", { cx: at(start), cy: 9, r: 3.5 }),
      el(onBound ? "circle.now.bound" : "circle.now", { cx: at(x), cy: 9, r: 5 }),
    ),
    el("span", p.upper === null ? "∞" : bound(p.upper)),
  );
}

function sparkline({ levels, fixed }) {
  if (!levels || fixed) return null;
  const [mean, low, high] = levels.map((curve) => curve.map((level, i) => `${i},${999 - level}`));
  return el(
    "svg.sparkline",
    { viewBox: `0 0 ${Math.max(mean.length - 1, 1)} 999`, preserveAspectRatio: "none" },
    el("path.band", { d: `M${low.join(" ")} ${high.reverse().join(" ")}Z` }),
    el("path.curve", { d: `M${mean.join(" ")}` }),
  );
}

function parameterTable(parameters, selected) {
  const has = (field) => parameters.some((p) => p[field] != null);
  const most = Math.max(...parameters.map((p) => p.importance ?? 0)) || 1;
  const name = (p) => [
    el("button.name", p.name),
    p.log && el("span.tag", "log"),
    p.discrete && el("span.tag", p.integer ? "integer" : "discrete"),
    p.periodic && el("span.tag", "periodic"),
  ];
  const value = (p) => [
    el("b", tuned(p, p.x)),
    p.uncertainty > 0 && el("span.muted", ` ± ${number(p.uncertainty, 2)}`),
  ];
  const importance = (p) => el("div.share", meter(p.importance / most), percent(p.importance ?? 0));
  return table(
    [
      ["Parameter", ".text", name],
      ["Recommended", ".number", value],
      ["Within its bounds", ".bounds", gauge],
      has("importance") && ["Importance", ".importance", importance],
      has("perturbation") && ["Perturbation", ".number.wide", (p) => number(p.perturbation, 2)],
      has("levels") && ["Over the run", ".path.wide", sparkline],
    ],
    parameters,
    (p) => ({ "data-name": p.name, "aria-current": p === selected }),
  );
}
