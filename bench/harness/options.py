"""The command line."""

import argparse
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
DEFAULT_SECTIONS = ("compile", "cost", "regret", "growth")
SECTIONS = (*DEFAULT_SECTIONS, "timing")


@dataclass(frozen=True)
class Options:
    sections: list[str]
    shaders: Path | None
    only: re.Pattern[str]
    out: Path
    binaries: Path | None
    spirv_opt: str
    fxc: list[str] | None
    device: str | None
    cost_table: Path | None
    repeats: int
    seeds: int
    choices: int
    worst: int
    check: bool

    def program(self, name: str) -> Path:
        return (self.binaries or REPOSITORY / "target/release").resolve() / name


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def fxc_command(text: str) -> list[str]:
    if "{file}" not in text or "{output}" not in text:
        raise argparse.ArgumentTypeError("it must hold {file} and {output}")
    return shlex.split(text)


def parse() -> Options:
    parser = argparse.ArgumentParser(
        prog="bench/run",
        description="Measures Pleach. The method is in docs/benchmarks.md.",
    )
    add = parser.add_argument
    add(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"{', '.join(SECTIONS)} (default: all but timing)",
    )
    add(
        "--shaders",
        type=Path,
        metavar="DIR",
        help="a corpus, or any folder of shaders (default: build the corpus)",
    )
    add(
        "--only",
        type=pattern,
        default="",
        metavar="REGEX",
        help="only the shaders whose names match",
    )
    add(
        "--out",
        type=Path,
        default=REPOSITORY / "target/bench",
        metavar="DIR",
        help="where the results go (default: target/bench)",
    )
    add(
        "--binaries",
        type=Path,
        metavar="DIR",
        help="where pleach, pleach-cost and pleach-time are (default: build them for release)",
    )
    add(
        "--spirv-opt",
        default="spirv-opt",
        metavar="PROGRAM",
        help="the spirv-opt to compare with",
    )
    add(
        "--fxc",
        type=fxc_command,
        metavar="COMMAND",
        help="FXC, as in 'fxc /O3 /T {profile} /E {entry} /Fo {output} {file}'",
    )
    add(
        "--device",
        help="the device of timing, as in `pleach list devices` (default: the best GPU)",
    )
    add(
        "--cost-table",
        type=Path,
        metavar="FILE",
        help="a table from `pleach calibrate`, for timing to hold against the clock",
    )
    add(
        "--repeats",
        type=positive,
        default=3,
        metavar="N",
        help="take the least of N timings (default: 3)",
    )
    add(
        "--seeds",
        type=positive,
        default=32,
        metavar="N",
        help="the most seeds for each kind of input (default: 32)",
    )
    add(
        "--choices",
        type=positive,
        default=6,
        metavar="N",
        help="find the regret of shaders with at most N free choices (default: 6)",
    )
    add(
        "--worst",
        type=int,
        default=10,
        metavar="N",
        help="list the decisions of the N worst regrets (default: 10)",
    )
    add("--check", action="store_true", help="exit with 1 if a target is missed")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(
            f"there is no section {min(unknown)}; choose from {', '.join(SECTIONS)}"
        )
    if arguments.shaders and not arguments.shaders.is_dir():
        parser.error(f"{arguments.shaders} is not a folder")
    arguments.sections = arguments.sections or list(DEFAULT_SECTIONS)
    return Options(**vars(arguments))
