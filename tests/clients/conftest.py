"""Builds the clients as their READMEs say, each with its example and with full_results."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from tests.machine import require

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
USERS_PROJECT = f"""
cmake_minimum_required(VERSION 3.18)
project(users_project CXX)
add_subdirectory(clients/cpp)
add_executable(full_results "{(HERE / "full_results.cc").as_posix()}")
target_link_libraries(full_results spsa_tuner_client)
"""


def build_cpp(copy):
    (copy / "CMakeLists.txt").write_text(USERS_PROJECT)
    subprocess.run([require("cmake"), "-S", ".", "-B", "build"], cwd=copy, check=True)
    subprocess.run([require("cmake"), "--build", "build", "-j2"], cwd=copy, check=True)
    return {
        "example": [copy / "build" / "clients" / "cpp" / "example"],
        "full_results": [copy / "build" / "full_results"],
    }


def build_node(copy):
    npm, folder = require("npm"), copy / "clients" / "node"
    subprocess.run([npm, "install", "--no-audit", "--no-fund"], cwd=folder, check=True)
    subprocess.run([npm, "run", "build"], cwd=folder, check=True)
    return {
        "example": ["node", folder / "dist" / "example.js"],
        "full_results": ["node", HERE / "full_results.js", folder],
    }


@pytest.fixture(scope="session")
def command(tmp_path_factory):
    """Gives the command that runs a program of one of the languages, with its arguments."""
    copy = tmp_path_factory.mktemp("build")
    for part in ("clients", "protos"):
        shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("node_modules"))
    built = cache(lambda language: {"cpp": build_cpp, "node": build_node}[language](copy))

    def command(language, program, *arguments):
        if language != "matlab":
            return [*built(language)[program], *map(str, arguments)]
        paths = f"--path={copy / 'clients' / 'matlab'}", f"--path={HERE}"
        call = f"{program}({', '.join(map(repr, arguments))});"
        return [require("octave-cli"), "--norc", "--no-history", *paths, "--eval", call]

    return command
