// Elements, and numbers in words. Text only ever enters the page as a text node or an attribute.

const SVG_TAGS = new Set(["svg", "path", "line", "rect", "circle"]);

/** el("td.number", {title: "…"}, "text", child). Null and false children are left out. */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) node.setAttribute(key, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

/** Change only what differs, so that focus and selected text outlast an update. */
function fill(parent, ...children) {
  const fresh = [...el("div", ...children).childNodes];
  fresh.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (!old.cloneNode().isEqualNode(node.cloneNode())) old.replaceWith(node);
    else if (!old.isEqualNode(node)) fill(old, ...node.childNodes);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

/** A table from columns of [heading, classes, cell(row)]; a column that is false is left out. */
function table(columns, rows, attributes = () => ({})) {
  const shown = columns.filter(Boolean);
  const line = (row) => shown.map(([, classes, cell]) => el(`td${classes}`, cell(row)));
  return el(
    "table",
    el("thead", el("tr", shown.map(([heading, classes]) => el(`th${classes}`, heading)))),
    el("tbody", rows.map((row) => el("tr", attributes(row), line(row)))),
  );
}

function meter(share) {
  const width = `${100 * Math.min(share, 1)}%`;
  return el("svg.meter", { "aria-hidden": true }, el("rect", { width, height: "100%" }));
}

const note = (...words) => el("p.note", ...words);
const badge = (text, kind = text) => el(`span.badge.${kind}`, text);
const whole = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => `${(100 * share).toFixed(share < 0.0995 ? 1 : 0)}%`;

function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const plain = size === 0 || (size >= 1e-4 && size < 10 ** Math.max(6, digits));
  return (plain ? String(rounded) : rounded.toExponential()).replace("e+", "e").replace(/^-/, "−");
}

/** With enough digits to show a change of the given size, as in a loss of 1,000,000.5. */
function resolved(value, change, least = 4) {
  const digits = value && change ? Math.ceil(Math.log10(Math.abs(value / change))) + 1 : 0;
  return number(value, Math.min(Math.max(digits, least), 16));
}

/** The smallest of the differences that matter for a number. One that is unknown or zero says nothing. */
const finest = (...sizes) => Math.min(...sizes.map(Math.abs).filter((size) => size > 0));

function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${number(seconds / 3600, 2)} h`;
  return `${number(seconds / 86400, 2)} days`;
}

function frequency(perSecond) {
  const units = [[1, "a second"], [60, "a minute"], [3600, "an hour"], [86400, "a day"]];
  const [seconds, unit] = units.find(([s]) => perSecond * s >= 1) ?? units.at(-1);
  return `${number(perSecond * seconds, 2)} ${unit}`;
}
