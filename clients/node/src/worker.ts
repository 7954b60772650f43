/** A worker for a study on an spsa-tuner server. */
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

import type { Answer } from "./generated/spsa_tuner/v1/Answer";
import type { AskPairsResponse__Output as PairsReply } from "./generated/spsa_tuner/v1/AskPairsResponse";
import type { AskPointsResponse__Output as PointsReply } from "./generated/spsa_tuner/v1/AskPointsResponse";
import type { GetStudyResponse__Output as GetStudyReply } from "./generated/spsa_tuner/v1/GetStudyResponse";
import type { StudyRef } from "./generated/spsa_tuner/v1/StudyRef";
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

/** Numbers by name: a point, or what was measured at it. */
export type Values = Record<string, number>;

/** All that is known of one measurement. Give one of `loss`, `gradient` and `failure`. */
export interface Result {
  /** One that is not finite is a failure. */
  loss?: number;
  /** The standard error of the loss, if the simulator gives one. */
  stderr?: number;
  /** Each MeasuredConstraint of the study. */
  measured?: Values;
  /** Further numbers, which are kept and not tuned. */
  metrics?: Values;
  /** For a method that is told gradients. */
  gradient?: Values;
  /** Why there is no loss. The other side of the pair is kept. */
  failure?: string;
}

/** The outcome of a pair, for a system that only compares. */
export interface Comparison {
  /** The loss at plus, less that at minus. */
  difference: number;
  measured?: Record<string, [plus: number, minus: number]>;
  metrics?: Record<string, [plus: number, minus: number]>;
}

/** The loss at these values, or all that is known there. An exception is a failure of that point. */
export type Measure = (values: Values, seed: number) => number | Result | Promise<number | Result>;

/** An exception, or a difference that is not finite, fails the pair. */
export type Compare = (
  plus: Values,
  minus: Values,
  seedPlus: number,
  seedMinus: number,
) => number | Comparison | Promise<number | Comparison>;

type Named = Record<string, number | number[]>;

type Send<Reply> = (
  metadata: grpc.Metadata,
  options: grpc.CallOptions,
  callback: grpc.requestCallback<Reply>,
) => unknown;

const WAIT = 20; // seconds for which the server holds an ask
const DEADLINE = 50; // seconds for any call
const LARGEST_NUMBER = 1e150;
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

/** Measures points until the study is done, and gives how many results counted. */
export function work(options: Options, measure: Measure): Promise<number> {
  return withWorker(options, async (worker) => {
    for (let counted = 0; ; ) {
      const { done, points } = await worker.askPoints();
      if (done) return counted;
      for (const { pair, side, x, seed } of points) {
        const values = await worker.byName(x);
        const result = await worker
          .underLease(pair, () => measure(values, seed))
          .catch((error) => ({ failure: String(error) }));
        const answer = { pair, side, ...answerOf(result, worker.names) };
        counted += Number((await worker.tell(answer)) && answer.failure === undefined);
      }
    }
  });
}

/** Compares pairs until the study is done, and gives how many differences counted. */
export function workOnPairs(options: Options, compare: Compare): Promise<number> {
  return withWorker(options, async (worker) => {
    for (let counted = 0; ; ) {
      const { done, pairs } = await worker.askPairs();
      if (done) return counted;
      for (const { id, xPlus, xMinus, seedPlus, seedMinus } of pairs) {
        const [plus, minus] = [await worker.byName(xPlus), await worker.byName(xMinus)];
        const answer = await worker
          .underLease(id, () => compare(plus, minus, seedPlus, seedMinus))
          .then(answerOfComparison)
          .catch((error) => worker.fail(id, String(error)));
        if (answer) counted += Number(await worker.tell({ pair: id, ...answer }));
      }
    }
  });
}

function answerOf(given: number | Result, names: string[]): Answer {
  const result: Result = given instanceof Object ? given : { loss: given };
  const kept = { measured: finiteOnes(result.measured), metrics: finiteOnes(result.metrics) };
  const slopes = result.gradient && names.map((name) => result.gradient![name]);
  const failure =
    result.failure ?? fault(slopes ? "gradient" : "loss", slopes ?? result.loss, result.measured);
  if (failure !== undefined) return { ...kept, failure };
  if (slopes) return { ...kept, gradients: [{ values: slopes }] };
  const standardError = allFinite(result.stderr) ? [result.stderr!] : [];
  return { ...kept, values: [result.loss!], standardError };
}

function answerOfComparison(given: number | Comparison): Answer {
  const found: Comparison = given instanceof Object ? given : { difference: given };
  const { difference, measured, metrics } = found;
  const reason = fault("difference", difference, measured);
  if (reason !== undefined) throw new Error(reason);
  return { difference, measured: finiteOnes(measured), metrics: finiteOnes(metrics) };
}

function allFinite(numbers: unknown): boolean {
  return [numbers].flat().every((each) => typeof each === "number" && Math.abs(each) <= LARGEST_NUMBER);
}

/** The reason why a loss and its measured constraints cannot be told, if there is one. */
function fault(what: string, value: unknown, measured?: Named): string | undefined {
  if (!allFinite(value)) return `the ${what} is ${value}`;
  const wrong = Object.entries(measured ?? {}).find(([, numbers]) => !allFinite(numbers));
  return wrong && `the measured ${wrong[0]} is not finite`;
}

/** A number that is not finite is left out, since the server would refuse the whole answer for it. */
function finiteOnes(named?: Named) {
  const finite = Object.entries(named ?? {}).filter(([, numbers]) => allFinite(numbers));
  return finite.map(([name, numbers]) => ({ name, values: [numbers].flat() }));
}

async function withWorker(options: Options, loop: (worker: Worker) => Promise<number>) {
  const stub = connect(options);
  try {
    const worker = new Worker(stub, options);
    await worker.readSettings();
    return await loop(worker);
  } finally {
    stub.close();
  }
}

/** The calls that one worker makes to one study. */
class Worker {
  names: string[] = [];
  private readonly name = `node-${randomUUID()}`;
  private readonly leaseSeconds: number;
  private study: StudyRef;

  constructor(
    private readonly stub: TunerServiceClient,
    private readonly options: Options,
  ) {
    this.study = { name: options.study };
    this.leaseSeconds = options.lease ?? 60;
  }

  async readSettings() {
    const { study, settings } = await persist<GetStudyReply>(this.options, (...rest) =>
      this.stub.getStudy({ study: this.study }, ...rest),
    );
    this.study = study!;
    this.names = settings!.parameters.map((parameter) => parameter.name);
  }

  async byName(x: number[]): Promise<Values> {
    if (x.length > this.names.length) await this.readSettings(); // a parameter was added
    return Object.fromEntries(x.map((value, i) => [this.names[i], value]));
  }

  askPoints() {
    const ask = this.newAsk();
    return persist<PointsReply>(this.options, (...rest) => this.stub.askPoints(ask, ...rest));
  }

  askPairs() {
    const ask = this.newAsk();
    return persist<PairsReply>(this.options, (...rest) => this.stub.askPairs(ask, ...rest));
  }

  private newAsk() {
    const claim = { worker: this.name, requestId: randomUUID(), leaseSeconds: this.leaseSeconds };
    return { study: this.study, claim, waitSeconds: WAIT };
  }

  async underLease<T>(pair: string, task: () => T | Promise<T>): Promise<T> {
    const { study, name: worker, leaseSeconds } = this;
    const renew = () =>
      persist({ ...this.options, patience: 0 }, (...rest) =>
        this.stub.renew({ study, worker, pairs: [pair], leaseSeconds }, ...rest),
      ).catch(() => {}); // the next one may succeed
    const renewing = setInterval(renew, (1000 * leaseSeconds) / 3);
    try {
      return await task();
    } finally {
      clearInterval(renewing);
    }
  }

  /** False if another worker had answered first. */
  async tell(answer: Answer): Promise<boolean> {
    const tell = { study: this.study, worker: this.name, answers: [answer] };
    const reply = await persist<TellReply>(this.options, (...rest) => this.stub.tell(tell, ...rest));
    return reply.outcomes[0] !== "OUTCOME_LATE";
  }

  async fail(pair: string, reason: string): Promise<undefined> {
    const fail = { study: this.study, worker: this.name, pair, reason };
    await persist(this.options, (...rest) => this.stub.fail(fail, ...rest));
  }
}
