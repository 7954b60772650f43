// What is drawn over a chart's curves: the measurements, the levels and the changes of settings.

// Each kind of mark: its colour, its size in pixels, and its outline on a square from -1 to 1.
const CIRCLE = "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0";
const MARKS = {
  measured: { ink: "dot", size: 2.2, filled: true, outline: CIRCLE },
  added: { ink: "added", size: 3.2, filled: true, outline: "M0-1 1 0 0 1-1 0Z" },
  corrected: { ink: "good", size: 4, outline: CIRCLE },
  discarded: { ink: "muted", size: 3.5, outline: "M-1-1 1 1M-1 1 1-1" },
  failed: { ink: "bad", size: 5, outline: "M0-1V1" },
  above: { ink: "bad", size: 4.5, filled: true, outline: "M0-1 1 1-1 1Z" },
  below: { ink: "bad", size: 4.5, filled: true, outline: "M0 1 1-1-1-1Z" },
};

/** A mark that the axis cannot show sits on its edge, and one with no value on the lower edge. */
function drawMarks(u, marks) {
  const { ctx, scales: { x, y } } = u;
  const pixel = uPlot.pxRatio;
  const larger = marks.length < 200 ? 1.25 : 1;
  for (const [position, value, kind] of marks) {
    if (position < x.min || position > x.max) continue;
    const side = value === null ? null : value > y.max ? "above" : value < y.min ? "below" : null;
    const { ink, size, filled, outline } = MARKS[kind === "discarded" ? kind : (side ?? kind)];
    const level = Math.min(Math.max(value ?? y.min, y.min), y.max);
    ctx.save();
    ctx.translate(u.valToPos(position, "x", true), u.valToPos(level, "y", true));
    ctx.scale(size * larger * pixel, size * larger * pixel);
    ctx.strokeStyle = ctx.fillStyle = u.inks[ink];
    ctx.lineWidth = 1.5 / (size * larger);
    ctx.setLineDash([]);
    ctx[filled ? "fill" : "stroke"](new Path2D(outline));
    ctx.restore();
  }
}

const levelInk = (label) => (label.endsWith("recommendation") ? "good" : label.endsWith("start") ? "muted" : "warn");

/** Dashed lines across the chart at the `levels`, and dotted ones down it at the `changes`. */
function drawLines(u, levels, changes) {
  const { ctx, bbox, scales: { x, y } } = u;
  const line = (ink, dashes, from, to) => {
    Object.assign(ctx, { strokeStyle: u.inks[ink], lineWidth: uPlot.pxRatio });
    ctx.setLineDash(dashes.map((length) => length * uPlot.pxRatio));
    ctx.stroke(new Path2D(`M${from} ${to}`));
  };
  ctx.save();
  for (const [label, level] of levels.filter(([, level]) => level >= y.min && level <= y.max)) {
    const at = u.valToPos(level, "y", true);
    line(levelInk(label), [5, 4], [bbox.left, at], [bbox.left + bbox.width, at]);
  }
  for (const { position } of changes.filter(({ position }) => position >= x.min && position <= x.max)) {
    const at = u.valToPos(position - 0.5, "x", true);
    line("text", [2, 3], [at, bbox.top], [at, bbox.top + bbox.height]);
  }
  ctx.restore();
}

function legendItem({ ink, filled, outline }, words) {
  const sign = el(`path.${ink}.${filled ? "filled" : "outlined"}`, { d: outline });
  return el("li", el("svg", { viewBox: "-1.4 -1.4 2.8 2.8", "aria-hidden": true }, sign), words);
}

function lineLegend(levels, changes) {
  return [
    ...levels.map(([label]) => legendItem({ ink: levelInk(label), outline: "M-1.4 0h1M.4 0h1" }, label)),
    changes.length > 0 && legendItem({ ink: "text", outline: "M0-1.4v.5M0-.25v.5M0 .9v.5" }, "settings changed"),
  ];
}

function markLegend({ marks, beyond, trend, axis: [low, high] }) {
  const kinds = new Set(marks.map(([, , kind]) => kind));
  const wild = (side, edge, extreme) => {
    const values = beyond.map(([, value]) => value).filter((value) => extreme(value, edge) === value);
    const furthest = extreme(edge, ...values);
    const words = `${whole(values.length)} beyond the axis, to ${resolved(furthest, furthest - edge, 3)}`;
    return values.length > 0 && legendItem(MARKS[side], words);
  };
  return [
    ...Object.keys(MARKS).map((kind) => kinds.has(kind) && legendItem(MARKS[kind], kind)),
    wild("above", high, Math.max),
    wild("below", low, Math.min),
    trend[0].length > 0 && legendItem({ ink: "accent", outline: "M-1.4 0H1.4" }, "trend"),
  ];
}
