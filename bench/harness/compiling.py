"""The `compile` section: time, memory and output size, beside spirv-opt and FXC."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from . import plots
from .binaries import size_of
from .options import Options
from .process import Failed, require
from .report import Figure, Section, gains_and_losses, mean, ratio, table
from .shaders import Shader
from .tools import Timing, Tools

PLEACH_SPIRV, SPIRV_OPT = "Pleach to SPIR-V", "spirv-opt -O"
PLEACH_DXBC, CROSS_FXC = "Pleach to DXBC", "SPIRV-Cross + FXC"
PLEACH_HLSL, FXC = "Pleach from HLSL", "FXC from HLSL"
TOOLS = (PLEACH_SPIRV, SPIRV_OPT, PLEACH_DXBC, CROSS_FXC, PLEACH_HLSL, FXC)


@dataclass(frozen=True)
class Row:
    shader: str
    tool: str
    target: str
    input_instructions: int
    ms: float
    net_ms: float
    peak_mb: float
    bytes: int
    instructions: int
    temporaries: int | None
    has_loop: bool


# The rows of each tool, by shader.
Results = dict[str, dict[str, Row]]


def section(options: Options, shaders: list[Shader], scratch: Path) -> Section:
    require(
        "time",
        options.program("pleach"),
        *(["spirv-cross", options.fxc[0]] if options.fxc else []),
    )
    tools, result = Tools(options, scratch), Section("compile")
    result.rows = [
        row for shader in shaders for row in compile_one(tools, shader, result)
    ]
    results = {
        tool: {row.shader: row for row in result.rows if row.tool == tool}
        for tool in TOOLS
    }
    result.text.append(totals(results))
    result.figures = [
        speed(tools, shaders, results[PLEACH_SPIRV], results[SPIRV_OPT], SPIRV_OPT, 20),
        speed(tools, shaders, results[PLEACH_DXBC], results[CROSS_FXC], CROSS_FXC, 40),
        speed_from_hlsl(results[PLEACH_HLSL], results[FXC]),
    ]
    sizes = size_ratios(results)
    for (name, ratios), most in zip(sizes.items(), (0.78, 0.95, 1.1), strict=True):
        result.figures.append(
            Figure(name, mean(ratios), "", ("at most", most), gains_and_losses(ratios))
        )
    result.figures.append(memory(shaders, results))
    draw(options.out / "compile.svg", results, sizes)
    return result


def compile_one(tools: Tools, shader: Shader, result: Section) -> list[Row]:
    """A row for each tool that takes the shader."""
    rows = []

    def attempt(
        tool: str, target: str, compile_to: Callable[[Path], Timing]
    ) -> Path | None:
        output = (
            tools.scratch
            / f"{TOOLS.index(tool)}.{'spv' if target == 'spirv' else 'dxbc'}"
        )
        output.unlink(missing_ok=True)
        try:
            timing = compile_to(output)
            size = size_of(output.read_bytes())
        except (Failed, FileNotFoundError) as error:
            result.leave_out(tool, shader.name, Failed(error).reason)
            return None
        given = size_of(shader.spirv.read_bytes()).instructions
        usage = (
            round(it, 3) for it in (timing.whole.ms, timing.net_ms, timing.whole.mb)
        )
        ms, net_ms, mb = usage
        rows.append(
            Row(
                shader.name,
                tool,
                target,
                given,
                ms,
                net_ms,
                mb,
                size.bytes,
                size.instructions,
                size.temporaries,
                size.has_loop,
            )
        )
        return output

    attempt(
        PLEACH_SPIRV,
        "spirv",
        lambda out: tools.pleach("spirv", shader.spirv, "-o", out),
    )
    optimised = attempt(
        SPIRV_OPT, "spirv", lambda out: tools.spirv_opt(shader.spirv, shader.legal, out)
    )
    profile, hlsl, crossed = shader.profile, shader.hlsl, tools.scratch / "crossed.hlsl"
    if profile is None:
        return rows
    # The sizes that are compared are those of Shader Model 4.0 to 5.0.
    profile = profile[:3] + min(max(profile[3:6], "4_0"), "5_0")
    attempt(
        PLEACH_DXBC, profile, lambda out: tools.pleach(profile, shader.spirv, "-o", out)
    )
    if tools.options.fxc and optimised:
        attempt(
            CROSS_FXC,
            profile,
            lambda out: tools.spirv_cross(optimised, profile, crossed).then(
                tools.fxc(crossed, profile, "main", out)
            ),
        )
    if tools.options.fxc and hlsl and profile == shader.profile:
        source = (hlsl, "-E", shader.entry)
        attempt(
            PLEACH_HLSL, profile, lambda out: tools.pleach(profile, *source, "-o", out)
        )
        attempt(FXC, profile, lambda out: tools.fxc(hlsl, profile, shader.entry, out))
    return rows


def totals(results: Results) -> str:
    lines: list[list[object]] = [
        [
            "one process each",
            "shaders",
            "ms",
            "less start-up",
            "peak MB",
            "instructions",
        ]
    ]
    for tool, by_shader in results.items():
        if rows := by_shader.values():
            ms, net_ms = sum(row.ms for row in rows), sum(row.net_ms for row in rows)
            peak, instructions = (
                max(row.peak_mb for row in rows),
                sum(row.instructions for row in rows),
            )
            lines.append(
                [
                    tool,
                    len(rows),
                    f"{ms:.0f}",
                    f"{net_ms:.0f}",
                    f"{peak:.1f}",
                    instructions,
                ]
            )
    return table(lines)


def speed(
    tools: Tools,
    shaders: list[Shader],
    ours: dict[str, Row],
    theirs: dict[str, Row],
    peer: str,
    least: float,
) -> Figure:
    """Most shaders take Pleach about as long as starting does, so it gets them all at once."""
    both = [
        shader for shader in shaders if shader.name in ours and shader.name in theirs
    ]
    name, target = f"speed, times {peer}", ("at least", least)
    if not both:
        return Figure(name, None, "x", target, "no shader went through both")
    our_ms, their_ms = 0.0, sum(theirs[shader.name].net_ms for shader in both)
    for profile in sorted({ours[shader.name].target for shader in both}):
        our_ms += batch_ms(
            tools, [it for it in both if ours[it.name].target == profile], profile
        )
    return Figure(
        name,
        their_ms / our_ms,
        "x",
        target,
        f"{len(both)} shaders, {our_ms:.0f} ms against {their_ms:.0f} ms",
    )


def speed_from_hlsl(ours: dict[str, Row], theirs: dict[str, Row]) -> Figure:
    """Each shader has its own entry point, so both sides take one process for each."""
    name, target = f"speed, times {FXC}", ("at least", 15)
    both = [shader for shader in ours if shader in theirs]
    our_ms, their_ms = (sum(rows[it].net_ms for it in both) for rows in (ours, theirs))
    if our_ms <= 0:
        return Figure(name, None, "x", target, "too few shaders went through both")
    basis = f"{len(both)} shaders, {our_ms:.0f} ms against {their_ms:.0f} ms"
    return Figure(name, their_ms / our_ms, "x", target, basis)


def batch_ms(tools: Tools, shaders: list[Shader], target: str) -> float:
    with TemporaryDirectory() as inputs, TemporaryDirectory() as outputs:
        # Each output is named after its input, and two packages may use one name.
        links = [Path(inputs, f"{index}.spv") for index in range(len(shaders))]
        for link, shader in zip(links, shaders):
            link.symlink_to(shader.spirv.resolve())
        return tools.pleach(target, *links, "--out-dir", outputs).whole.ms


def size_ratios(results: Results) -> dict[str, list[float]]:
    def pairs(tool: str, peer: dict[str, Row]) -> list[tuple[Row, Row]]:
        return [
            (row, peer[name]) for name, row in results[tool].items() if name in peer
        ]

    spirv = pairs(PLEACH_SPIRV, results[SPIRV_OPT])
    dxbc = pairs(PLEACH_DXBC, results[CROSS_FXC] | results[FXC])
    dxbc = [
        (ours, theirs)
        for ours, theirs in dxbc
        if not (ours.has_loop or theirs.has_loop)
    ]
    return {
        "SPIR-V instructions, over spirv-opt -O": [
            ratio(a.instructions, b.instructions) for a, b in spirv
        ],
        "loop-free SM4 instructions, over FXC": [
            ratio(a.instructions, b.instructions) for a, b in dxbc
        ],
        "loop-free SM4 temporaries, over FXC": [
            ratio(a.temporaries or 0, b.temporaries or 0) for a, b in dxbc
        ],
    }


def memory(shaders: list[Shader], results: Results) -> Figure:
    largest = max(shaders, key=lambda shader: shader.spirv.stat().st_size).name
    rows = [
        results[tool][largest]
        for tool in (PLEACH_SPIRV, PLEACH_DXBC)
        if largest in results[tool]
    ]
    peak = max((row.peak_mb for row in rows), default=None)
    basis = f"{largest}, to {' and '.join(row.target for row in rows) or 'no target'}"
    return Figure(
        "peak memory on the largest module", peak, " MB", ("at most", 32), basis
    )


def draw(path: Path, results: Results, sizes: dict[str, list[float]]) -> None:
    def series(value: Callable[[Row], float]) -> dict[str, plots.Points]:
        return {
            tool: [(row.input_instructions, value(row)) for row in rows.values()]
            for tool, rows in results.items()
        }

    with plots.page(path, "Compiling each shader", 1, 3) as (time, peak, size):
        plots.scatter(
            time,
            series(lambda row: row.net_ms),
            "input instructions",
            "CPU time less start-up (ms)",
        )
        plots.scatter(
            peak,
            series(lambda row: row.peak_mb),
            "input instructions",
            "peak memory (MB)",
        )
        plots.ranked(size, sizes, "size of Pleach's output over its peer's")
