"""Runs the sections that were asked for, and prints each figure beside its target."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from . import compiling, cost, growth, regret, shaders, timing
from .corpus.build import corpus
from .options import REPOSITORY, Options, parse
from .process import Failed, require, run
from .report import NAMES_SHOWN, Section, summary


def build_binaries() -> None:
    command = "cargo build --release --locked --target-dir target -p pleach -p pleach-bench-cost"
    if subprocess.run(command.split(), cwd=REPOSITORY).returncode:
        raise Failed("the build failed")


def describe_setup(options: Options) -> dict[str, str]:
    details = Path("/proc/cpuinfo")
    model = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    setup = {
        "arguments": " ".join(sys.argv[1:]),
        "processor": f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores",
    }
    if "timing" in options.sections:
        require("spirv-val")
        setup["device"] = timing.describe_device(options)
    if {"compile", "timing"} & set(options.sections):
        require(options.spirv_opt)
        setup["spirv-opt"] = run(options.spirv_opt, "--version").partition("\n")[0]
    return setup


def sections(options: Options, scratch: Path) -> Iterator[Section]:
    wanted = set(options.sections)
    if wanted - {"growth"}:
        found, unread = shaders.find(options.shaders or corpus(), options.only, scratch)
        for name, reason in unread.items():
            print(f"cannot read {name}: {reason}", file=sys.stderr)
        if not found:
            raise Failed("there is no shader to measure")
        print(
            f"{len(found)} shaders, and {len(unread)} that cannot be read\n", flush=True
        )
    if "compile" in wanted:
        yield compiling.section(options, found, scratch)
    if wanted & {"cost", "regret"}:
        executed = cost.execute(options, found)
        if "cost" in wanted:
            yield cost.section(options, executed)
        if "regret" in wanted:
            yield regret.section(options, executed)
    if "timing" in wanted:
        yield timing.section(options, found, scratch)
    if "growth" in wanted:
        yield growth.section(options, scratch)


def main(options: Options) -> int:
    if options.binaries is None:
        build_binaries()
    setup, targets = describe_setup(options), []
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for section in sections(options, Path(scratch)):
            section.write(options.out, setup)
            print(section.describe(NAMES_SHOWN), flush=True)
            targets += [figure for figure in section.figures if figure.target]
    if targets and len(options.sections) > 1:
        print(f"== summary\n\n{summary(targets)}\n")
    print(f"The tables and plots are in {options.out}")
    return int(options.check and any(figure.verdict == "MISSED" for figure in targets))


if __name__ == "__main__":
    try:
        sys.exit(main(parse()))
    except (Failed, OSError) as error:
        sys.exit(f"bench/run: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
