// full_results.js CLIENT HOST:PORT STUDY points|pairs|gradients: tells all that a measurement can hold.
const { readSync, writeSync } = require("node:fs");

const [client, address, study, form] = process.argv.slice(2);
const { work, workOnPairs } = require(client);
const loss = (values) => Object.values(values).reduce((sum, value) => sum + value * value, 0);
let turns = 0;

function point(values, seed) {
  const metrics = { seed, size: Object.keys(values).length, unknown: NaN };
  const result = { loss: loss(values), stderr: 1e-20, measured: { load: values.a }, metrics };
  const turn = turns++;
  if (turn === 0) throw new Error("crashed");
  if (turn === 2) result.failure = "tripped";
  if (turn === 4) result.loss = NaN;
  if (turn === 6) result.measured.load = Infinity;
  if (turn === 8) writeSync(1, "measuring\n"), readSync(0, Buffer.alloc(1));
  return result;
}

const pair = (plus, minus, ...seed) => ({
  difference: turns++ ? loss(plus) - loss(minus) : NaN,
  measured: { load: [plus.a, minus.a] },
  metrics: { seed },
});

const gradient = ({ a, b }) => ({ gradient: { a: 2 * a, b: 2 * b } });

const working =
  form === "pairs"
    ? workOnPairs({ address, study }, pair)
    : work({ address, study }, form === "points" ? point : gradient);
working.then(console.log);
