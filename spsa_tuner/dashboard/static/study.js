// The page of one study.

const FIRST_WORKERS = 8;
const FIRST_HISTORY = 8;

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
  const item = ({ pair, side, worker, time, failure }) => {
    const where = side === null ? `pair ${pair}` : `pair ${pair}, ${side} side`;
    return el("li", el("pre", failure), note(`${where} · ${worker} · ${duration(now - time)} ago`));
  };
  return [el("div.heading", el("h2", "Latest failures")), el("ul", failures.map(item))];
}

const moreButton = (hidden, which) =>
  hidden > 0 && el("button.more", { "data-more": which }, `Show more (${whole(hidden)} left)`);

class StudyPage {
  #parts = Object.fromEntries(
    [
      "div.title", "div.notices", "div.tiles", "h2.series", "p.sample.note", "h2.selected",
      "p.listed.note", "div.parameters", "p.pairs.note", "div.workers", "section.failures.card",
      "p.logged.note", "div.history",
    ].map((selector) => [selector.split(".")[1], el(selector)]),
  );
  #charts = { series: seriesChart(), path: pathChart() };
  #filter = el("input", { type: "search", placeholder: "Filter", "aria-label": "Filter by name" });
  #quantity = el("select", { "aria-label": "The quantity to chart" });
  #most = { parameters: FIRST_ROWS, history: FIRST_HISTORY, workers: FIRST_WORKERS };
  #selected = null;
  #view = null;

  constructor() {
    const parts = this.#parts;
    const card = (heading, body) => el("section.card", el("div.heading", heading), body);
    const chartCard = (heading, chart) => card([...heading, chart.readout], [chart.box, chart.legend]);
    this.root = el(
      "div.study",
      [parts.title, parts.notices, parts.tiles],
      el(
        "div.columns",
        chartCard([parts.series, this.#quantity, parts.sample], this.#charts.series),
        chartCard([parts.selected], this.#charts.path),
      ),
      card([el("h2", "Parameters"), parts.listed, this.#filter], parts.parameters),
      card([el("h2", "History"), parts.logged], parts.history),
      el("div.columns", card([el("h2", "Workers"), parts.pairs], parts.workers), parts.failures),
    );
    this.#filter.addEventListener("input", () => this.show(this.#view));
    this.#quantity.addEventListener("change", () => this.show(this.#view));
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
    const ending = view.stop_reason !== null && view.state !== "failed" ? [view.stop_reason] : gains;
    document.title = `${view.name} · spsa-tuner`;
    fill(parts.title, el("h1", view.name), badge(view.state), note([...facts, ...ending].join(" · ")));
    fill(parts.notices, notices(view));
    fill(parts.tiles, tiles(view, parameters));
    this.#showSeries(view);
    this.#showParameters(parameters, view);
    this.#showHistory(view);
    this.#showWorkers(view);
  }

  #showSeries(view) {
    const { series, uncharted, sample: { one_in, scanned } } = view;
    const options = series.map(({ title }) => el("option", title));
    const rest = uncharted > 0 && el("option", { disabled: "" }, `and ${whole(uncharted)} more in the export`);
    fill(this.#quantity, options, rest);
    this.#quantity.hidden = series.length === 1;
    this.#parts.series.hidden = series.length > 1;
    fill(this.#parts.series, series[0].title);
    const extremes = view.rows > scanned ? `the extreme losses of the last ${whole(scanned)} rows` : "the extreme losses";
    fill(this.#parts.sample, one_in > 1 && `one pair in ${whole(one_in)}, the latest rows, and ${extremes}`);
    showSeries(this.#charts.series, series[this.#quantity.selectedIndex] ?? series[0], view);
  }

  #showHistory(view) {
    const rows = listedRows(view, this.#most.history);
    fill(this.#parts.logged, historySummary(view));
    fill(
      this.#parts.history,
      rows.length ? historyTable(view, rows) : el("p.empty", "Nothing has been told yet"),
      moreButton(view.history.rows.length + view.changes.length - rows.length, "history"),
    );
  }

  #showParameters(parameters, view) {
    const [parts, { count }] = [this.#parts, view.parameters];
    const ranked = [...parameters].sort(byImportance);
    const selected = parameters.find((p) => p.name === this.#selected) ?? ranked[0];
    if (selected.importance !== null) this.#selected = selected.name; // or the chart would jump about
    fill(parts.selected, selected.name);
    showPath(this.#charts.path, selected, view);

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
