// Copies the protocol beside the compiled code, and writes its TypeScript types.
import { execSync } from "node:child_process";
import { cpSync } from "node:fs";

cpSync("../../protos/spsa_tuner", "dist/protos/spsa_tuner", { recursive: true });
execSync(
  "proto-loader-gen-types --longs=String --enums=String --defaults --grpcLib=@grpc/grpc-js " +
    "--includeDirs=dist/protos --outDir=src/generated spsa_tuner/v1/tuner.proto",
  { stdio: "inherit" },
);
