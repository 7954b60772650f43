// node dist/example.js HOST:PORT STUDY [SECONDS_A_MEASUREMENT [LEASE_SECONDS]]
import { setTimeout as sleep } from "node:timers/promises";

import { work } from "./worker";

const [address, study, seconds = "0", lease = "60"] = process.argv.slice(2);
const { SPSA_TUNER_TOKEN: token, SPSA_TUNER_TLS_CA: ca } = process.env;
const { SPSA_TUNER_TLS_CERT: cert, SPSA_TUNER_TLS_KEY: key } = process.env;
const tls = ca || cert ? { ca, cert, key } : undefined;

/** Your simulator goes here. This one is least when every parameter is 0.5. */
async function simulate(values: Record<string, number>, seed: number): Promise<number> {
  await sleep(1000 * Number(seconds));
  const noise = 0.01 * Math.sin(seed);
  return Object.values(values).reduce((loss, value) => loss + (value - 0.5) ** 2, noise);
}

work({ address, study, token, tls, lease: Number(lease) }, simulate).then(
  (counted) => console.log(`${counted} measurements counted`),
  (error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
);
