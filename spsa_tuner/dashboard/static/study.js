// The page of one study.

const FIRST_WORKERS = 8;
const DIRECTIONS = {
  improving: ["still improving", "good"],
  level: ["no recent change", "plain"],
  worsening: ["getting worse", "bad"],
};

const tile = (title, figure, ...rest) =>
  el("section.card.tile", el("h2", title), el("p.figure", figure), ...rest);
const note = (...words) => el("p.note", ...words);

function trendTile({ title, is_loss, trend: [, trend], direction }) {
  const heading = is_loss ? `Recent ${title.toLowerCase()}` : title;
  if (!trend.length) return tile(heading, "–", note("too few measurements"));
  const [first, last] = [trend[0], trend.at(-1)];
  const shown = (value) => resolved(value, (last - first) / 10, 3);
  const verdict = direction && badge(...DIRECTIONS[direction]);
  return tile(heading, [shown(last), verdict], note(`${shown(first)} in the first pair`));
}

function budgetTile({ measurements, budget }) {
  if (budget === null) return tile("Measurements", whole(measurements), note("no budget is set"));
  const figure = [whole(measurements), el("small", `of ${whole(budget)}`)];
  return tile("Measurements", figure, meter(measurements / budget));
}

function timeTile({ state, budget, now, pace: { left, rate, last, quiet } }) {
  const since = last && `last result ${duration(now - last)} ago`;
  const going = state === "running" && !quiet && rate;
  const words = [going && frequency(rate), since].filter(Boolean).join(" · ") || "no results yet";
  const otherwise = { finished: "Done", paused: "Paused", failed: "Stopped" }[state];
  const figure = otherwise ?? (budget === null ? "No limit" : left === null ? "–" : duration(left));
  return tile("Time left", figure, note(words));
}

function perturbationTile({ noise }, parameters) {
  const free = parameters.filter((p) => !p.fixed && p.perturbation !== null);
  if (!free.length) return tile("Perturbation", "–", note("not known"));
  const width = (p) => warp(p.log, p.upper ?? Infinity) - warp(p.log, p.lower ?? -Infinity);
  const shares = free.map((p) => p.perturbation / (p.log ? p.x : 1) / width(p));
  const bounded = free.every((p) => Number.isFinite(width(p)));
  const sizes = (bounded ? shares : free.map((p) => p.perturbation)).sort((a, b) => a - b);
  const median = sizes[sizes.length >> 1];
  const figure = bounded
    ? [`${number(100 * median, 2)}%`, el("small", "of the range")]
    : number(median, 2);
  const beside = noise === null ? "" : ` · noise ${number(noise, 2)}`;
  return tile("Perturbation", figure, note(`median parameter${beside}`));
}

function confirmationTile({ pairs, planned, improvement, low, high }) {
  const progress = `${whole(pairs)} of ${counted(planned, "pair")}`;
  if (low === null) return tile("Confirmed improvement", "–", note(progress));
  const verdict = low > 0 ? badge("better", "good") : high < 0 && badge("worse", "bad");
  const interval = `95%: ${number(low, 3)} to ${number(high, 3)}`;
  const figure = [number(improvement, 3), verdict];
  return tile("Confirmed improvement", figure, note(interval), note(progress));
}

function limitTile({ name, level, lower, upper }) {
  const ends = [lower !== null && `at least ${number(lower)}`, upper !== null && `at most ${number(upper)}`];
  const outside = level !== null && (level < (lower ?? level) || level > (upper ?? level));
  const figure = [number(level, 3), outside && badge("outside", "bad")];
  return tile(name, figure, note(`must average ${ends.filter(Boolean).join(" and ")}`));
}

function notices({ state, stop_reason, warnings, pace, now }) {
  const silence = pace.quiet && `No result has come in for ${duration(now - pace.last)}.`;
  return [
    state === "failed" && el("p.notice.bad", `Stopped: ${stop_reason}`),
    silence && el("p.notice", `${silence} Check that the workers are running.`),
    ...warnings.map((warning) => el("p.notice", warning)),
  ];
}

function workerTable(workers, now) {
  const state = (w) =>
    w.gone ? badge("gone", "bad") : w.waiting > 0 && badge("measuring", "good");
  return table(
    [
      ["Worker", ".text", (w) => [el("span.name", w.name || "unknown"), state(w)]],
      ["Measured", ".number.wide", (w) => whole(w.measured)],
      ["Waiting", ".number", (w) => whole(w.waiting)],
      ["Failed", ".number", (w) => el(w.failed ? "b.bad" : "span.muted", whole(w.failed))],
      ["Last seen", ".number", (w) => `${duration(now - w.seen)} ago`],
    ],
    workers,
  );
}

function failureList({ failures, now }) {
  const item = ({ pair, worker, time, failure }) =>
    el("li", el("pre", failure), note(`pair ${pair} · ${worker} · ${duration(now - time)} ago`));
  return [el("div.heading", el("h2", "Latest failures")), el("ul", failures.map(item))];
}

const moreButton = (hidden, which) =>
  hidden > 0 && el("button.more", { "data-more": which }, `Show more (${whole(hidden)} left)`);

class StudyPage {
  #parts = Object.fromEntries(
    [
      "div.title", "div.notices", "div.tiles", "h2.series", "p.sample.note", "h2.selected",
      "p.listed.note", "div.parameters", "p.pairs.note", "div.workers", "section.failures.card",
    ].map((selector) => [selector.split(".")[1], el(selector)]),
  );
  #charts = { series: seriesChart(), path: pathChart() };
  #filter = el("input", { type: "search", placeholder: "Filter", "aria-label": "Filter by name" });
  #most = { parameters: FIRST_ROWS, workers: FIRST_WORKERS };
  #selected = null;
  #view = null;

  constructor() {
    const parts = this.#parts;
    const card = (heading, body) => el("section.card", el("div.heading", heading), body);
    const chartCard = (title, about, chart) => card([title, about, chart.readout], chart.box);
    const band = note("mean and spread of the measured points");
    this.root = el(
      "div.study",
      [parts.title, parts.notices, parts.tiles],
      el(
        "div.columns",
        chartCard(parts.series, parts.sample, this.#charts.series),
        chartCard(parts.selected, band, this.#charts.path),
      ),
      card([el("h2", "Parameters"), parts.listed, this.#filter], parts.parameters),
      el("div.columns", card([el("h2", "Workers"), parts.pairs], parts.workers), parts.failures),
    );
    this.#filter.addEventListener("input", () => this.show(this.#view));
    this.root.addEventListener("click", (event) => this.#click(event.target));
  }

  #click(target) {
    const { name, more } = target.closest("[data-name], [data-more]")?.dataset ?? {};
    if (more) this.#most[more] *= 5;
    if (name) this.#selected = name;
    if (name || more) this.show(this.#view);
    if (name) this.#charts.path.box.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  repaint() {
    Object.values(this.#charts).forEach((chart) => chart.repaint());
  }

  show(view) {
    this.#view = view;
    const parts = this.#parts;
    const parameters = readParameters(view.parameters);
    const gains = Object.entries(view.gains).map(([name, gain]) => `${name} ${number(gain, 3)}`);
    const facts = [view.method, view.maximize ? "maximising" : "minimising", `seed ${view.seed}`];
    const ending = view.state === "finished" ? [view.stop_reason] : gains;
    document.title = `${view.name} · spsa-tuner`;
    fill(parts.title, el("h1", view.name), badge(view.state), note([...facts, ...ending].join(" · ")));
    fill(parts.notices, notices(view));
    fill(
      parts.tiles,
      [trendTile(view.series), budgetTile(view), timeTile(view), perturbationTile(view, parameters)],
      view.confirmation && confirmationTile(view.confirmation),
      view.limits.map(limitTile),
    );
    const { title, one_in } = view.series;
    fill(parts.series, title);
    fill(parts.sample, `${one_in > 1 ? `one pair in ${whole(one_in)}` : "each measurement"}, and the trend`);
    showSeries(this.#charts.series, view.series, view.rows);
    this.#showParameters(parameters, view);
    this.#showWorkers(view);
  }

  #showParameters(parameters, { parameters: { count }, rows }) {
    const parts = this.#parts;
    const ranked = [...parameters].sort(byImportance);
    const selected = parameters.find((p) => p.name === this.#selected) ?? ranked[0];
    if (selected.importance !== null) this.#selected = selected.name; // or the chart would jump about
    fill(parts.selected, selected.name);
    showPath(this.#charts.path, selected, rows);

    const many = count > FIRST_ROWS;
    const word = this.#filter.value.toLowerCase();
    const found = (many ? ranked : parameters).filter((p) => p.name.toLowerCase().includes(word));
    const part = count > parameters.length ? `${whole(parameters.length)} of ` : "";
    const order = selected.importance === null ? "" : ", the most important first";
    this.#filter.hidden = !many;
    fill(parts.listed, many ? `${part}${whole(count)}${order}` : "○ start   ● recommended");
    fill(
      parts.parameters,
      found.length
        ? parameterTable(found.slice(0, this.#most.parameters), selected)
        : el("p.empty", "No parameter has such a name"),
      moreButton(found.length - this.#most.parameters, "parameters"),
    );
  }

  #showWorkers(view) {
    const parts = this.#parts;
    const { workers, waiting, failed, rows, recent, now } = view;
    const window = rows > recent ? ` · the table covers the last ${whole(recent)} results` : "";
    fill(parts.pairs, `${counted(waiting, "pair")} waiting, ${whole(failed)} failed${window}`);
    fill(
      parts.workers,
      workers.length
        ? workerTable(workers.slice(0, this.#most.workers), now)
        : el("p.empty", "No worker has asked for a pair yet"),
      moreButton(workers.length - this.#most.workers, "workers"),
    );
    parts.failures.hidden = !view.failures.length;
    fill(parts.failures, failureList(view));
  }
}
