// The row of headline figures above the charts.

const DIRECTIONS = {
  improving: ["still improving", "good"],
  level: ["no recent change", "plain"],
  worsening: ["getting worse", "bad"],
};

const tile = (title, figure, ...rest) =>
  el("section.card.tile", el("h2", title), el("p.figure", figure), ...rest);
const plusMinus = (stderr) => (stderr == null ? "" : `± ${number(stderr, 2)}`);

/** What the model expects at the recommendation, beside what it expects at the start. */
function expectedTile({ expected, expected_start: start, target, series: [{ title }] }) {
  const shown = ({ y, stderr }) => resolved(y, finest(10 * stderr, (expected.y - start?.y) / 10, y - (target ?? y)), 3);
  return tile(
    `Expected ${title.toLowerCase()}`,
    [shown(expected), el("small", plusMinus(expected.stderr))],
    start?.y != null && note(`${shown(start)} ${plusMinus(start.stderr)} at the start`),
    target !== null && note(`the target is ${number(target, 15)}`),
  );
}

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
  const otherwise = { finished: "Done", paused: "Paused", failed: "Stopped" }[state];
  const figure = otherwise ?? (budget === null ? "No limit" : left === null ? "–" : duration(left));
  return tile("Time left", figure, going ? note(frequency(rate)) : null, note(since || "no results yet"));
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
  return tile("Perturbation", figure, note("of the median parameter"), noise !== null && note(`noise ${number(noise, 2)}`));
}

function confirmationTile({ pairs, planned, improvement, low, high }) {
  const progress = `${whole(pairs)} of ${counted(planned, "pair")}`;
  if (low === null) return tile("Confirmed improvement", "–", note(progress));
  const verdict = low > 0 ? badge("better", "good") : high < 0 && badge("worse", "bad");
  const interval = `95%: ${number(low, 3)} to ${number(high, 3)}`;
  const figure = [number(improvement, 3), verdict];
  return tile("Confirmed improvement", figure, note(interval), note(progress));
}

function limitTile({ name, level, lower, upper }, { expected, expected_start: start }) {
  const ends = [lower !== null && `at least ${number(lower, 15)}`, upper !== null && `at most ${number(upper, 15)}`];
  const outside = level !== null && (level < (lower ?? level) || level > (upper ?? level));
  const shown = (value) => resolved(value, finest(value - (lower ?? value), value - (upper ?? value)), 3);
  const stderr = (prediction) => plusMinus(prediction?.measured_stderr[name]);
  const figure = [shown(level), expected && el("small", stderr(expected)), outside && badge("outside", "bad")];
  return tile(
    expected ? `Expected ${name}` : name,
    figure,
    typeof start?.measured[name] === "number" && note(`${shown(start.measured[name])} ${stderr(start)} at the start`),
    note(`must be ${ends.filter(Boolean).join(" and ")}`),
  );
}

function tiles(view, parameters) {
  const [loss] = view.series;
  return [
    view.expected?.y != null && loss.is_loss ? expectedTile(view) : trendTile(loss),
    ...view.limits.map((limit) => limitTile(limit, view)),
    view.confirmation && confirmationTile(view.confirmation),
    budgetTile(view),
    timeTile(view),
    perturbationTile(view, parameters),
  ];
}
