"""Regenerate the Python stubs in spsa_tuner/v1, or check them and the protocol.

    python protos/generate.py             write the stubs
    python protos/generate.py --check     fail on stale stubs, on lint, or on a breaking change
    python protos/generate.py --release   make today's protocol the one that must not be broken

The last two need `buf`, from the "lint" extra.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

PROTOS = Path(__file__).resolve().parent
STUBS = PROTOS.parent / "spsa_tuner" / "v1"
BASELINE = PROTOS / "released.binpb"

# Generated code demands a runtime as new as its generator, so this version decides the minimum
# versions of grpcio and protobuf in pyproject.toml. It gets an environment of its own.
GENERATOR = "grpcio-tools==1.71.0"
ENVIRONMENT = PROTOS.parent / "build" / GENERATOR.replace("==", "-")


def generator() -> Path:
    python = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (ready := ENVIRONMENT / "ready").exists():
        venv.create(ENVIRONMENT, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", GENERATOR], check=True)
        ready.touch()
    return python


def generate() -> dict[str, bytes]:
    sources = sorted(path.relative_to(PROTOS) for path in PROTOS.glob("spsa_tuner/v1/*.proto"))
    protoc = [generator(), "-m", "grpc_tools.protoc", "--proto_path=."]
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            [f"--python_out={folder}", f"--pyi_out={folder}", *sources],
            [f"--grpc_python_out={folder}", "spsa_tuner/v1/tuner.proto"],
        ):
            subprocess.run([*protoc, *arguments], cwd=PROTOS, check=True)
        return {path.name: path.read_bytes() for path in Path(folder).glob("spsa_tuner/v1/*")}


def committed() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in STUBS.glob("*_pb2*")}


def buf(*arguments: str | Path) -> None:
    program = shutil.which("buf", path=sysconfig.get_path("scripts")) or shutil.which("buf")
    if program is None:
        sys.exit('buf is missing: run pip install ".[lint]"')
    if subprocess.run([program, *arguments], cwd=PROTOS).returncode:
        sys.exit(f"buf {arguments[0]} failed")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--release", action="store_true")
    options = parser.parse_args()
    if options.release:
        buf("build", "--exclude-source-info", "--output", BASELINE)
        return
    fresh, old = generate(), committed()
    stale = sorted(name for name in fresh | old if fresh.get(name) != old.get(name))
    if options.check:
        if stale:
            sys.exit(f"stale stubs ({', '.join(stale)}): run python protos/generate.py")
        buf("lint")
        buf("breaking", "--against", BASELINE)
        print("the stubs are fresh, and the protocol passes buf lint and buf breaking")
        return
    for name in stale:
        if name in fresh:
            (STUBS / name).write_bytes(fresh[name])
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
