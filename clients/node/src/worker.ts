/** A worker for a study on an spsa-tuner server. */
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

import type { AskPointsResponse__Output as AskReply } from "./generated/spsa_tuner/v1/AskPointsResponse";
import type { GetStudyResponse__Output as GetStudyReply } from "./generated/spsa_tuner/v1/GetStudyResponse";
import type { Point__Output as Point } from "./generated/spsa_tuner/v1/Point";
import type { TellResponse__Output as TellReply } from "./generated/spsa_tuner/v1/TellResponse";
import type { TunerServiceClient } from "./generated/spsa_tuner/v1/TunerService";
import type { ProtoGrpcType } from "./generated/tuner";

export interface Options {
  /** HOST:PORT */
  address: string;
  study: string;
  token?: string;
  /** Paths of PEM files. `{}` uses TLS with the usual authorities. */
  tls?: { ca?: string; cert?: string; key?: string };
  /** Seconds until a dead worker's point goes to another. The default is 60. */
  lease?: number;
  /** Seconds for which a call is retried. The default is 60. */
  patience?: number;
}

/** The loss at these values. An exception, or a loss that is not finite, fails the pair. */
export type Measure = (values: Record<string, number>, seed: number) => number | Promise<number>;

type Send<Reply> = (
  metadata: grpc.Metadata,
  options: grpc.CallOptions,
  callback: grpc.requestCallback<Reply>,
) => unknown;

const WAIT = 20; // seconds for which the server holds an ask
const DEADLINE = 50; // seconds for any call
const LARGEST_LOSS = 1e150;
const { UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED, UNKNOWN } = grpc.status;
const MAY_PASS = [UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED, UNKNOWN];

/** The typed stub, for the calls that `work` does not make. */
export function connect({ address, tls }: Pick<Options, "address" | "tls">): TunerServiceClient {
  const includeDirs = [join(__dirname, "protos")];
  const form = { includeDirs, longs: String, enums: String, defaults: true };
  const loaded = grpc.loadPackageDefinition(loadSync("spsa_tuner/v1/tuner.proto", form));
  const read = (path?: string) => (path ? readFileSync(path) : null);
  const credentials = tls
    ? grpc.credentials.createSsl(read(tls.ca), read(tls.key), read(tls.cert))
    : grpc.credentials.createInsecure();
  return new (loaded as unknown as ProtoGrpcType).spsa_tuner.v1.TunerService(address, credentials, {
    "grpc.max_receive_message_length": 256 << 20,
    "grpc.keepalive_time_ms": 10_000,
    "grpc.max_reconnect_backoff_ms": 2_000,
    "grpc.enable_http_proxy": 0,
  });
}

/** Every call is safe to send again unchanged. */
async function persist<Reply>(options: Options, send: Send<Reply>): Promise<Reply> {
  const end = Date.now() + 1000 * (options.patience ?? 60);
  const metadata = new grpc.Metadata();
  if (options.token) metadata.set("authorization", `Bearer ${options.token}`);
  for (let pause = 50; ; pause = Math.min(2 * pause, 2000)) {
    try {
      return await new Promise<Reply>((resolve, reject) => {
        const deadline = Date.now() + 1000 * DEADLINE;
        send(metadata, { deadline }, (error, reply) => (error ? reject(error) : resolve(reply!)));
      });
    } catch (cause) {
      const { code, details } = cause as grpc.ServiceError;
      if (!MAY_PASS.includes(code) || Date.now() >= end) {
        throw new Error(`the server at ${options.address}: ${details}`, { cause });
      }
      await sleep(pause * (0.5 + Math.random() / 2));
    }
  }
}

/** Measures points until the study is done, and gives how many of them counted. */
export async function work(options: Options, measure: Measure): Promise<number> {
  const stub = connect(options);
  try {
    return await measureAll(stub, options, measure);
  } finally {
    stub.close();
  }
}

async function measureAll(stub: TunerServiceClient, options: Options, measure: Measure) {
  const worker = `node-${randomUUID()}`;
  const leaseSeconds = options.lease ?? 60;
  const { study, settings } = await persist<GetStudyReply>(options, (...rest) =>
    stub.getStudy({ study: { name: options.study } }, ...rest),
  );
  const names = settings!.parameters.map((parameter) => parameter.name);

  async function measureUnderLease({ pair, x, seed }: Point): Promise<number> {
    const renew = { study, worker, pairs: [pair], leaseSeconds };
    const renewing = setInterval(() => {
      persist({ ...options, patience: 0 }, (...rest) => stub.renew(renew, ...rest)).catch(() => {});
    }, (1000 * leaseSeconds) / 3);
    try {
      const loss = await measure(Object.fromEntries(names.map((name, i) => [name, x[i]])), seed);
      if (typeof loss === "number" && Math.abs(loss) <= LARGEST_LOSS) return loss;
      throw new Error(`the loss is ${loss}`);
    } finally {
      clearInterval(renewing);
    }
  }

  async function answer(point: Point): Promise<boolean> {
    const { pair, side } = point;
    let loss: number;
    try {
      loss = await measureUnderLease(point);
    } catch (error) {
      const fail = { study, worker, pair, reason: String(error) };
      await persist(options, (...rest) => stub.fail(fail, ...rest));
      return false;
    }
    const tell = { study, worker, answers: [{ pair, side, values: [loss] }] };
    const { outcomes } = await persist<TellReply>(options, (...rest) => stub.tell(tell, ...rest));
    return outcomes[0] !== "OUTCOME_LATE";
  }

  for (let counted = 0; ; ) {
    const claim = { worker, requestId: randomUUID(), leaseSeconds };
    const { done, points } = await persist<AskReply>(options, (...rest) =>
      stub.askPoints({ study, claim, waitSeconds: WAIT }, ...rest),
    );
    if (done) return counted;
    for (const point of points) counted += Number(await answer(point));
  }
}
