// The table of the history: its latest rows, every edited one, and the changes of settings.

function historyNote(row, beyond, told) {
  return [
    row.added && badge("added"),
    row.confirming && badge("confirmation", "plain"),
    beyond.has(row.position) && badge("beyond the axis", "bad"),
    row.original_y !== null && [badge("corrected", "good"), `was ${told(row.original_y)}`],
    row.original_y === null && row.kind === "corrected" && badge("corrected", "good"),
    row.discarded !== null && [badge("discarded", "plain"), row.discarded],
    row.failure !== null && [badge("failed"), row.failure.trim().split("\n")[0].slice(0, 200)],
  ].flat();
}

/** The rows to list: the `most` latest, and older ones that are edited or wild. */
function listedRows({ history, changes, series: [loss] }, most) {
  const wild = new Set(loss.beyond.slice(-most).map(([position]) => position));
  const edited = (row) => row.kind === "corrected" || row.kind === "discarded";
  const rows = history.rows.filter((row, i) => i < most || edited(row) || wild.has(row.position));
  const between = changes.map(({ position, description }) => ({ position: position - 0.5, description }));
  return [...rows, ...between.reverse()].sort((a, b) => b.position - a.position);
}

/** A function that writes any of these numbers with enough digits to tell them apart. */
function columnFormat(values) {
  const sorted = [...new Set(values)].filter((value) => value != null).sort((a, b) => a - b);
  const spread = sorted[(3 * sorted.length) >> 2] - sorted[sorted.length >> 2];
  return (value) => (Number.isSafeInteger(value) && Math.abs(value) < 1e6 ? number(value, 6) : resolved(value, spread / 10));
}

function historyTable({ history, series: [loss] }, rows) {
  const beyond = new Set(loss.beyond.map(([position]) => position));
  const column = (heading, classes, read) => {
    const format = columnFormat(history.rows.map(read));
    return [heading, classes, (row) => format(read(row))];
  };
  const told = columnFormat(history.rows.map((row) => row.y ?? row.difference));
  const result = (row) => [
    told(row.y ?? row.difference),
    row.stderr !== null && el("span.muted", ` ± ${number(row.stderr, 2)}`),
    row.difference !== null && el("span.tag", "difference"),
  ];
  const columns = [
    ["Position", ".number.position", (row) => String(row.position)],
    [loss.is_loss ? loss.title : "Result", ".number.result", result],
    ...history.quantities.map((name, i) => column(name, ".number.wide", (row) => row.quantities[i])),
    ...history.parameters.map((name, i) => column(name, ".number.wide", (row) => row.x?.[i])),
    ["", ".text.remark", (row) => historyNote(row, beyond, told)],
  ];
  const measured = rows.map((row) => (row.description === undefined ? row : null));
  const body = table(columns, measured.filter(Boolean), (row) => ({ class: `row-${row.kind}` }));
  rows.forEach(({ description }, i) => {
    if (measured[i]) return;
    const words = el("td.text.remark", { colspan: columns.length }, badge("settings changed", "paused"), description);
    body.tBodies[0].insertBefore(el("tr", words), body.tBodies[0].rows[i] ?? null);
  });
  return el("div.scrolls", body);
}

function historySummary({ rows, added, guesses }) {
  return [
    `${counted(rows, "row")}, the newest first`,
    added > 0 && `${whole(added)} added`,
    guesses > 0 && `${counted(guesses, "enqueued point")} to come`,
  ].filter(Boolean).join(" · ");
}
