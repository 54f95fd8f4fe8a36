"""The `growth` section: time and memory as a shader gets ten times as long, or as deep."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import plots
from .generated import KINDS_OF_ARM, else_ifs, hlsl_ifs, in_a_row, twin_arms
from .options import Options
from .process import Failed, Usage, measure_once, require, run
from .report import Figure, Section, table

MAX_GROWTH = 12
TARGETS = {"spirv": "spv", "ps_5_0": "dxbc"}

# The smallest shader that has every kind of arm. What it takes stands for start-up.
BASE = KINDS_OF_ARM
# The most runs in one sample.
MAX_RUNS = 10


@dataclass(frozen=True)
class Shape:
    write: Callable[[int], str]
    sizes: tuple[int, ...]
    is_hlsl: bool = False

    def save(self, size: int, folder: Path) -> Path:
        text = self.write(size)
        file = folder / f"{size}.{'hlsl' if self.is_hlsl else 'spv'}"
        if self.is_hlsl:
            file.write_text(text)
        else:
            run("spirv-as", "--target-env", "vulkan1.1", "-o", file, "-", stdin=text)
        return file


SHAPES = {
    "ifs in a row": Shape(in_a_row, (1000, 2000, 5000, 10000)),
    "levels of else-if": Shape(else_ifs, (100, 200, 500, 1000)),
    "statements in twin arms": Shape(twin_arms, (1000, 2000, 5000, 10000)),
    "functions of HLSL": Shape(hlsl_ifs, (500, 1000, 2000, 5000), is_hlsl=True),
}


@dataclass(frozen=True)
class Row:
    shape: str
    target: str
    size: int
    ms: float
    peak_mb: float
    net_ms: float
    net_mb: float


MEASURES: dict[str, Callable[[Row], float]] = {
    "time": lambda row: row.net_ms,
    "memory": lambda row: row.net_mb,
}


def section(options: Options, scratch: Path) -> Section:
    require("time", "spirv-as", options.program("pleach"))
    result, series = Section("growth"), {}
    for shape, kind in SHAPES.items():
        sizes = kind.sizes
        files = {size: kind.save(size, scratch) for size in (BASE, *sizes)}
        for target in TARGETS:
            rows = series[f"{shape}, {target}"] = climb(
                options, shape, target, files, result
            )
            for name, value in MEASURES.items():
                is_whole = len(rows) == len(sizes) and value(rows[0]) > 0
                growth = value(rows[-1]) / value(rows[0]) if is_whole else None
                title = f"{name}, {sizes[0]} to {sizes[-1]} {shape}, {target}"
                result.figures.append(
                    Figure(title, growth, "x", ("at most", MAX_GROWTH))
                )
    result.rows = [row for rows in series.values() for row in rows]
    lines = [
        [
            row.shape,
            row.target,
            row.size,
            *(f"{it:.1f}" for it in (row.ms, row.net_ms, row.peak_mb, row.net_mb)),
        ]
        for row in result.rows
    ]
    result.text.append(
        table(
            [
                [
                    "shape",
                    "target",
                    "size",
                    "ms",
                    "less start-up",
                    "peak MB",
                    "less start-up",
                ],
                *lines,
            ]
        )
    )
    draw(options.out / "growth.svg", series)
    return result


def climb(
    options: Options, shape: str, target: str, files: dict[int, Path], result: Section
) -> list[Row]:
    """A row for each size above the base, up to the first that Pleach refuses."""
    commands = {}
    for size, file in files.items():
        output = file.with_name(f"grown.{TARGETS[target]}")
        command = [options.program("pleach"), "compile", "-j", 1, "-T", target]
        command += ["--stage", "fragment"]
        try:
            run(*command, file, "-o", output)
        except Failed as error:
            result.leave_out(
                f"Pleach to {target}", f"{size} {shape} and above", error.reason
            )
            break
        commands[size] = [*command, file, "-o", output]
    usages = sample(commands, options.repeats)
    rows = []
    for size, usage in list(usages.items())[1:]:
        net_ms, net_mb = usage.ms - usages[BASE].ms, usage.mb - usages[BASE].mb
        rows.append(
            Row(
                shape,
                target,
                size,
                *(round(it, 3) for it in (usage.ms, usage.mb, net_ms, net_mb)),
            )
        )
    return rows


def sample(commands: dict[int, list[object]], repeats: int) -> dict[int, Usage]:
    """The median of several samples of each size.

    A machine's speed changes by the second, and a short run can fall into a fast spell
    where a long one cannot. So the sizes take turns, and a sample of a smaller one is
    the mean of as many runs as make it about as long.
    """
    samples: dict[int, list[Usage]] = {size: [] for size in commands}
    for _ in range(repeats):
        for size, command in commands.items():
            count = min(max(commands) // size, MAX_RUNS)
            runs = [measure_once(command) for _ in range(count)]
            samples[size].append(summary(runs, statistics.fmean))
    return {size: summary(found, statistics.median) for size, found in samples.items()}


def summary(usages: list[Usage], middle: Callable[[list[float]], float]) -> Usage:
    return Usage(middle([it.ms for it in usages]), middle([it.mb for it in usages]))


def draw(path: Path, series: dict[str, list[Row]]) -> None:
    labels = ("CPU time less start-up (ms)", "peak memory less start-up (MB)")
    with plots.page(
        path, "Growth of pleach compile; dotted lines are linear", 1, 2
    ) as panels:
        for panel, label, value in zip(panels, labels, MEASURES.values()):
            for name, rows in series.items():
                if rows := [row for row in rows if value(row) > 0]:
                    sizes = [row.size for row in rows]
                    (line,) = panel.plot(
                        sizes, [value(row) for row in rows], "o-", label=name
                    )
                    linear = [value(rows[0]) * size / sizes[0] for size in sizes]
                    panel.plot(sizes, linear, ":", color=line.get_color())
            panel.set(xlabel="size", ylabel=label)
            plots.logarithmic(panel)
