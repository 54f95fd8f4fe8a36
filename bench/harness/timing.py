"""The `timing` section: the code of each cost model and of spirv-opt, by a device's clock."""

import json
import statistics
import sys
import textwrap
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import plots
from .binaries import stage_of
from .cost import INPUTS
from .options import Options
from .process import Failed, require, run
from .report import Figure, Section, mean, table
from .shaders import Shader

JSON_VERSION = 1
PEER = "spirv-opt"


@dataclass(frozen=True)
class Row:
    """What one compiler made of one shader, on one kind of input."""

    shader: str
    inputs: str
    compiler: str
    code: int  # equal outputs have one number, and the default model's is 0
    on_cpu: bool
    generic_cost: float  # predicted, for each wave
    calibrated_cost: float | None
    nanoseconds: float  # measured, for each invocation
    nanoseconds_low: float
    nanoseconds_high: float
    over_default: float
    over_default_low: float
    over_default_high: float
    against_default: str  # faster, tie or slower
    over_best: float
    against_best: str

    def predicted(self, prices: str) -> float:
        """At least 1, since a shader may cost nothing."""
        cost = self.generic_cost if prices == "generic" else self.calibrated_cost
        return max(cost or 0, 1)


Case = list[Row]  # the default model first


def ask(options: Options, *arguments: object) -> Any:
    program = options.program("pleach-time")
    require(program)
    flags = {"--device": options.device, "--cost-table": options.cost_table}
    given = [word for pair in flags.items() if pair[1] for word in pair]
    answer = json.loads(run(program, *given, *arguments))
    if answer["version"] != JSON_VERSION:
        raise Failed(f"{program} is of another version")
    return answer


def describe_device(options: Options) -> str:
    return str(ask(options)["device"])


def section(options: Options, shaders: list[Shader], scratch: Path) -> Section:
    result = Section("timing")
    cases: list[Case] = []
    timed = []
    for shader in shaders:
        if stage_of(shader.spirv.read_bytes()) in ("fragment", "compute"):
            timed.append(shader)
        else:
            result.leave_out("the stage", shader.name, "no pixel or compute shader")
    start = time.monotonic()
    for done, shader in enumerate(timed):
        seconds = (time.monotonic() - start) / max(done, 1) * (len(timed) - done)
        left = f", about {seconds // 60:.0f}:{int(seconds % 60):02} left" * (done > 0)
        print(f"{done + 1} of {len(timed)}{left}: {shader.name}", file=sys.stderr)
        cases += measure(options, shader, scratch, result)
    result.rows = [row for case in cases for row in case]

    heading = f"Timed on {describe_device(options)}."
    result.text.append(heading)
    if not cases:
        result.text.append("No shader could be timed.")
        return result
    caveat = ", on the CPU" * cases[0][0].on_cpu
    contested = [case for case in cases if has_choice(case)]
    result.text.append(
        f"{len(cases)} cases were timed, and in {len(contested)} the cost models differ. "
        "A case is one shader on one kind of input."
    )
    if contested:
        result.text.append(overview(contested, caveat))
    all_prices = ["generic", *["calibrated"] * bool(options.cost_table)]
    for prices in all_prices:
        result.figures += correlations(cases, prices, caveat)
    result.figures += summary(cases, contested, caveat)
    plot(options.out / "timing.svg", heading, cases, all_prices, caveat)
    return result


def measure(
    options: Options, shader: Shader, scratch: Path, result: Section
) -> list[Case]:
    arguments: list[object] = [shader.spirv]
    try:
        output, legalise = (
            scratch / "peer.spv",
            ["--legalize-hlsl"] * (not shader.legal),
        )
        run(options.spirv_opt, *legalise, "-O", shader.spirv, "-o", output)
        run("spirv-val", "--target-env", "vulkan1.3", output)
        arguments += ["--spirv-opt", output]
    except Failed as error:
        result.leave_out(PEER, shader.name, error.reason)
    given = options.shaders and options.shaders / f"{shader.name}.json"
    kinds: dict[str, list[object]] = {name: ["--flavour", name] for name in INPUTS}
    if given and given.is_file():
        kinds = {"given": ["--inputs", given]}
    cases = []
    for inputs, flags in kinds.items():
        name = f"{shader.name}, {inputs}"
        try:
            answer = ask(options, *arguments, *flags)
        except Failed as error:
            result.leave_out("the device", name, error.reason)
            continue
        for compiler, reason in answer["refused"].items():
            result.leave_out(compiler, name, Failed(reason).reason)
        for warning in answer["warnings"]:
            print(f"  {inputs} inputs: {warning}", file=sys.stderr)
        cases.append(rows_of(shader.name, inputs, answer))
    return cases


def rows_of(shader: str, inputs: str, answer: Any) -> Case:
    rows = []
    for compiler, index in answer["compilers"]:
        code = answer["codes"][index]
        low, median, high = code["nanoseconds"]
        least, ratio, most = code["over_default"]["interval"]
        row = Row(
            shader=shader,
            inputs=inputs,
            compiler=compiler,
            code=index,
            on_cpu=answer["is_cpu"],
            generic_cost=code["predicted"]["generic"],
            calibrated_cost=code["predicted"].get("calibrated"),
            nanoseconds=median,
            nanoseconds_low=low,
            nanoseconds_high=high,
            over_default=ratio,
            over_default_low=least,
            over_default_high=most,
            against_default=code["over_default"]["verdict"],
            over_best=code["over_best"]["interval"][1],
            against_best=code["over_best"]["verdict"],
        )
        rows.append(row)
    return rows


def has_choice(case: Case) -> bool:
    return any(row.code for row in case if row.compiler != PEER)


def distinct(case: Case) -> list[Row]:
    """The first row of each code."""
    return list({row.code: row for row in reversed(case)}.values())[::-1]


def changes(cases: Iterable[Case], prices: str) -> list[tuple[float, Row]]:
    """Each code but the default model's, with its predicted cost over that one's."""
    return [
        (row.predicted(prices) / case[0].predicted(prices), row)
        for case in cases
        for row in distinct(case)[1:]
    ]


def ranks(values: Sequence[float]) -> list[float]:
    """Equal values share the mean of their ranks."""
    places: dict[float, list[int]] = {}
    for place, value in enumerate(sorted(values)):
        places.setdefault(value, []).append(place)
    return [statistics.fmean(places[value]) for value in values]


def spearman(points: plots.Points) -> float | None:
    """The rank correlation, if there are three points and neither coordinate is constant."""
    xs, ys = [x for x, _ in points], [y for _, y in points]
    if len(points) < 3 or len(set(xs)) == 1 or len(set(ys)) == 1:
        return None
    return statistics.correlation(ranks(xs), ranks(ys))


def costs(cases: Iterable[Case], prices: str) -> plots.Points:
    codes = (row for case in cases for row in distinct(case))
    return [(row.predicted(prices), row.nanoseconds) for row in codes]


def correlations(cases: list[Case], prices: str, caveat: str) -> list[Figure]:
    absolute, relative = costs(cases, prices), changes(cases, prices)
    clear = [(ratio, row) for ratio, row in relative if row.against_default != "tie"]
    foreseen = sum((ratio - 1) * (row.over_default - 1) > 0 for ratio, row in clear)
    return [
        Figure(
            f"rank correlation of costs, {prices} prices",
            spearman(absolute),
            basis=f"{len(absolute)} codes{caveat}",
        ),
        Figure(
            f"rank correlation of changes, {prices} prices",
            spearman([(ratio, row.over_default) for ratio, row in relative]),
            basis=f"{len(relative)} codes; {foreseen} of the {len(clear)} "
            f"clear changes go the predicted way{caveat}",
        ),
    ]


def regret(rows: Iterable[Row], count_ties: bool) -> float | None:
    average = mean(
        row.over_best if count_ties or row.against_best != "tie" else 1 for row in rows
    )
    return None if average is None else 100 * (average - 1)


def by_compiler(cases: Iterable[Case]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for case in cases:
        for row in case:
            groups.setdefault(row.compiler, []).append(row)
    return groups


def verdicts(rows: Sequence[Row]) -> list[int]:
    names = ("faster", "tie", "slower")
    return [sum(row.against_default == name for row in rows) for name in names]


def overview(cases: list[Case], caveat: str) -> str:
    header = [
        "measured",
        "beyond the noise",
        "worst",
        "beats the default",
        "ties",
        "loses",
    ]
    lines: list[list[object]] = [[f"regret by the clock{caveat}", *header]]
    for compiler, rows in by_compiler(cases).items():
        worst = max(regret([row], count_ties=False) or 0 for row in rows)
        shares = [regret(rows, count_ties=True), regret(rows, count_ties=False), worst]
        lines.append([compiler, *(f"{it:.1f}%" for it in shares), *verdicts(rows)])
    return table(lines)


def summary(cases: list[Case], contested: list[Case], caveat: str) -> list[Figure]:
    peer = by_compiler(cases).get(PEER, [])
    faster, ties, slower = verdicts(peer)
    return [
        Figure(
            "regret of the default model by the clock",
            regret((case[0] for case in contested), count_ties=False),
            "%",
            basis=f"{len(contested)} cases, with a tie as none{caveat}",
        ),
        Figure(
            f"time of {PEER}'s code over the default model's",
            mean(1 if it.against_default == "tie" else it.over_default for it in peer),
            basis=f"{faster} faster, {slower} slower, and {ties} ties as 1{caveat}",
        ),
    ]


def plot(
    path: Path, heading: str, cases: list[Case], all_prices: list[str], caveat: str
) -> None:
    def titled(name: str, points: plots.Points) -> str:
        rho = spearman(points)
        return name if rho is None else f"{name}: rank correlation {rho:.2f}"

    title = textwrap.fill(heading, 150)
    with plots.page(path, title, len(all_prices), 3) as panels:
        for prices, absolute, relative in zip(all_prices, panels[::3], panels[1::3]):
            series = {
                f"{inputs} inputs": costs(
                    (case for case in cases if case[0].inputs == inputs), prices
                )
                for inputs in (*INPUTS, "given")
            }
            plots.scatter(
                absolute,
                series,
                f"predicted cost of a wave, at {prices} prices",
                f"nanoseconds for an invocation{caveat}",
            )
            absolute.set_title(titled("Each code", costs(cases, prices)))

            ratios = changes(cases, prices)
            groups: dict[str, list[plots.Spread]] = {"cost models": [], PEER: []}
            for ratio, row in ratios:
                groups[PEER if row.compiler == PEER else "cost models"].append(
                    (
                        ratio,
                        row.over_default_low,
                        row.over_default,
                        row.over_default_high,
                    )
                )
            plots.agreement(
                relative,
                groups,
                f"predicted ratio, at {prices} prices",
                f"measured ratio, with its 99% interval{caveat}",
            )
            points = [(ratio, row.over_default) for ratio, row in ratios]
            relative.set_title(titled("Over the default model's code", points))

        compilers = by_compiler(filter(has_choice, cases))
        means = {
            name: [regret(rows, count_ties) or 0 for rows in compilers.values()]
            for name, count_ties in (("measured", True), ("beyond the noise", False))
        }
        plots.bars(panels[2], list(compilers), means, f"mean regret (%){caveat}")
        panels[2].set_title("Regret by the clock")
        for panel in panels[5:]:
            spreads = {
                name: [row.over_best for row in compilers.get(name, [])]
                for name in (cases[0][0].compiler, "calibrated", PEER)
            }
            plots.ranked(panel, spreads, f"time over the best{caveat}")
            panel.set(title="Regret, case by case", xlabel="cases, in order (%)")
