"""The `cost` section: what the code of each cost model costs to execute."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from . import plots
from .options import Options
from .process import Failed, require, run
from .report import Figure, Section, gains_and_losses, mean, ratio, table
from .shaders import Shader

JSON_VERSION = 1
INPUTS = ("coherent", "noisy")
MODELLED = "Cost is modelled: issues in the interpreter at the generic table's prices. No GPU was timed."


class Way(NamedTuple):
    """One way to compile."""

    model: str
    merge: bool = True
    profile: bool = False

    def __str__(self) -> str:
        return (
            self.model + ", no merging" * (not self.merge) + ", profile" * self.profile
        )


REFERENCE = Way("always-branch", merge=False)
SETTINGS = {
    "merging": (True, False),
    "no merging": (False, False),
    "merging, profile": (True, True),
    "no merging, profile": (False, True),
}


@dataclass(frozen=True)
class Row:
    shader: str
    choices: int
    inputs: str
    seeds: int
    model: str
    merge: bool
    profile: bool
    cost: float


@dataclass(frozen=True)
class Executed:
    """What pleach-cost found."""

    models: list[str]  # the default first
    shaders: dict[str, Any]  # its JSON for each shader that it measured
    left_out: dict[str, dict[str, str]]
    rows: list[Row]
    costs: dict[tuple[str, str, Way], float]  # by shader, inputs and way


def execute(options: Options, shaders: list[Shader]) -> Executed:
    program = options.program("pleach-cost")
    require(program)
    choices = options.choices if "regret" in options.sections else 0
    files = (shader.spirv for shader in shaders)
    answer = json.loads(
        run(program, "--seeds", options.seeds, "--choices", choices, "--", *files)
    )
    if answer["version"] != JSON_VERSION:
        raise Failed(f"{program} is of another version")
    result = Executed(answer["models"], {}, {}, [], {})
    for shader, entry in zip(shaders, answer["shaders"], strict=True):
        for key, step in (("failed", "Pleach FAILED"), ("skipped", "the interpreter")):
            if key in entry:
                result.left_out.setdefault(step, {})[shader.name] = entry[key]
        if "costs" in entry:
            result.shaders[shader.name] = entry
            result.rows.extend(
                Row(shader.name, entry["choices"], **it) for it in entry["costs"]
            )
    for row in result.rows:
        result.costs[row.shader, row.inputs, Way(row.model, row.merge, row.profile)] = (
            row.cost
        )
    return result


def has_a_choice(executed: Executed, name: str) -> bool:
    """A branch whose arms store is no free choice, and yet it may be melded."""
    merged, costs = Way(executed.models[0]), executed.costs
    return executed.shaders[name]["choices"] > 0 or any(
        costs[name, inputs, merged] != costs[name, inputs, merged._replace(merge=False)]
        for inputs in INPUTS
    )


def section(options: Options, executed: Executed) -> Section:
    names = [name for name in executed.shaders if has_a_choice(executed, name)]
    result = Section("cost", executed.rows, left_out=executed.left_out)
    result.text.append(
        f"{MODELLED}\n{len(executed.shaders)} shaders ran, and {len(names)} of them have a choice."
    )

    def ratios(way: Way, other: Way, inputs: str) -> list[float]:
        costs = executed.costs
        return [
            ratio(costs[name, inputs, way], costs[name, inputs, other])
            for name in names
        ]

    default = Way(executed.models[0])
    comparisons = {
        "default over always-branch": (default, Way("always-branch")),
        "default over always-flatten": (default, Way("always-flatten")),
        "merging over none": (default, default._replace(merge=False)),
        "a profile over none": (default._replace(profile=True), default),
    }
    with plots.page(options.out / "cost.svg", MODELLED, len(INPUTS), 2) as panels:
        for inputs, overview, spread in zip(INPUTS, panels[::2], panels[1::2]):
            means = {
                setting: [
                    mean(ratios(Way(model, *flags), REFERENCE, inputs)) or 1
                    for model in executed.models
                ]
                for setting, flags in SETTINGS.items()
            }
            if names:
                lines = zip(
                    executed.models,
                    *([f"{it:.4f}" for it in column] for column in means.values()),
                )
                result.text.append(
                    f"Cost over {REFERENCE}:\n"
                    + table([[f"{inputs} inputs", *means], *lines])
                )
            changes = {
                setting: [100 * (it - 1) for it in column]
                for setting, column in means.items()
            }
            plots.bars(
                overview, executed.models, changes, f"mean change from {REFERENCE} (%)"
            )
            series = {name: ratios(*ways, inputs) for name, ways in comparisons.items()}
            plots.ranked(spread, series, "ratio of costs")
            for panel in (overview, spread):
                panel.set_title(f"{inputs} inputs")
            result.figures += [
                Figure(
                    f"{name}, {inputs}", mean(values), basis=gains_and_losses(values)
                )
                for name, values in series.items()
            ]
    return result
