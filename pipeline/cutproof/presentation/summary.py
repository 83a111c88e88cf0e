"""Words and figures that the terminal and the report share."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from cutproof.errors import listed
from cutproof.presentation.text import counted, header_of, shown


def size_of(result: Mapping[str, Any]) -> str:
    network = result["network"]
    if not network["nodes"]:
        return ""
    sizes = [
        f"{network[key]:,} {key.replace('_', ' ')[:-1]}{'s' * (network[key] != 1)}"
        for key in ("nodes", "links", "demands", "risk_groups")
        if network[key] or key == "links"
    ]
    return ", ".join(sizes) + ("" if network["demands"] else "; every pair of nodes counts once")


def price(design: Mapping[str, Any], cost: float) -> str:
    return shown(cost, _money(design))


def _money(design: Mapping[str, Any], label: str = "") -> dict[str, str]:
    return {"kind": "money", "symbol": design.get("cost_unit", ""), "label": label}


def title_of(name: str, step: Mapping[str, Any]) -> str:
    """A metric's plain title, with its id where the user chose one."""
    use = step["use"].rpartition(":")[2] or name
    title = step.get("title") or use.replace("_", " ").capitalize()
    return title if re.fullmatch(rf"{re.escape(use)}(_\d+)?", name) else f"{title} ({name})"


def by_concern(result: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
    """The metrics, with failed ones and then the gravest first."""
    return sorted(
        result["metrics"].items(), key=lambda item: (item[1]["status"] != "failed", -item[1].get("concern", 0))
    )


def _actions(design: Mapping[str, Any]) -> list[str]:
    upgrades = design.get("upgrades", ())
    modules = sum(row["count"] for row in upgrades)
    upgraded = len({row["link"] for row in upgrades})
    counts = {
        f"build {counted(len(design['added']), 'link')}": design["added"],
        f"buy {counted(modules, 'module')} on {counted(upgraded, 'link')}": upgrades,
        f"give up {counted(len(design.get('removed', ())), 'link')}": design.get("removed"),
        f"give up {counted(len(design.get('removed_nodes', ())), 'node')}": design.get("removed_nodes"),
        f"keep {len(design.get('kept', ())):,}": design.get("kept"),
        f"change {counted(len(design.get('set', ())), 'link')}": design.get("set"),
    }
    return [action for action, some in counts.items() if some]


def _proof(design: Mapping[str, Any]) -> str:
    if design["status"] == "optimal":
        return "This is proved cheapest."
    if design["excess"] is not None:
        return (
            f"That is {design['excess']:.1%} above the optimum."
            if design["excess"] > 1e-6
            else "That equals the optimum."
        )
    if design["lower_bound"] is not None:
        return (
            f"No design as good costs less than {price(design, design['lower_bound'])}, a gap of {design['gap']:.2%}."
        )
    return "It is not proved cheapest."


def design_sentences(design: Mapping[str, Any]) -> list[str]:
    if design["status"] == "failed":
        return [design["error"] or "It failed."]
    if design["cost"] is None:
        return [*["No design can meet this request."] * (design["status"] == "infeasible"), *design["findings"]]
    if paths := design.get("fibre_paths"):
        moved = sum(row["moved"] for row in paths)
        action = f"Move {counted(moved, 'link')} to other fibre" if moved else "Leave every link on its fibre"
        text = f"{action}, for {price(design, design['cost'])} of paths in all."
        if design["status"] == "infeasible":
            return [*design["findings"], text]
        return [text, _proof(design).replace("cheapest", "shortest"), *design["findings"]]
    if not (actions := _actions(design)):
        return ["Nothing needs building." if not design["values"] else "Build nothing.", *design["findings"]]
    text = listed(actions).capitalize()
    if not (design["cost"] or design["added"]):
        return [f"{text}, at no cost.", *design["findings"]]
    links = listed((f"{link['source']}–{link['target']}" for link in design["added"]), 5)
    text += (
        f" for {price(design, design['cost'])}"
        + " at present value" * bool(design.get("discount_rate"))
        + (f": {'new are ' * (len(actions) > 1)}{links}." if links else ".")
    )
    return [text, *[_proof(design)] * (design["status"] != "infeasible"), *design["findings"]]


def design_findings(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each design's sentences, with designs that say the same thing joined. The baselines share one line."""
    sayers: dict[str, list[str]] = {}
    for name, design in main_designs(result).items():
        sayers.setdefault(" ".join(design_sentences(design)), []).append(name)
    costs = [
        f"{name} {design['status'] if design['cost'] is None else price(design, design['cost'])}"
        for name, design in result["designs"].items()
        if name not in main_designs(result)
    ]
    return [(", ".join(names), text) for text, names in sayers.items()] + [("baselines", f"{listed(costs)}.")] * bool(
        costs
    )


def main_designs(result: Mapping[str, Any]) -> dict[str, Any]:
    """Without the baselines, unless there is nothing else."""
    designs = result["designs"]
    return {name: design for name, design in designs.items() if not design.get("baseline")} or designs


def metric_findings(step: Mapping[str, Any]) -> list[str]:
    if step["status"] == "failed":
        return [f"Failed: {step['error']}"]
    units = step.get("units", {})
    values = ", ".join(
        f"{key} = {shown(step['values'].get(key), units.get(key))}" for key in step["headline"] or step["values"]
    )
    found: list[str] = step["findings"] or [values + ("" if step["status"] == "exact" else f" ({step['status']})")]
    return found


def design_rows(result: Mapping[str, Any]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The designs side by side, and the columns' units."""
    designs = main_designs(result)
    alike = len({design.get("cost_unit") for design in designs.values() if design["cost"] is not None}) <= 1
    rows = [
        {"design": name, "status": design["status"], "new_links": len(design["added"]) or None}
        | {key: design[key] for key in ("cost", "lower_bound", "gap", "excess")}
        | {"unit": None if alike else design.get("cost_unit"), "seconds": round(design["seconds"], 2)}
        for name, design in designs.items()
    ]
    money = _money(next((one for one in designs.values() if one["cost"] is not None), {}) if alike else {})
    shares = {"gap": {"kind": "share"}, "excess": {"kind": "share", "label": "above optimum"}}
    return rows, {"cost": money, "lower_bound": money} | shares


def check_text(result: Mapping[str, Any], check: Mapping[str, Any]) -> str:
    """Its message, in the words and the unit of its value where that has one."""
    step = (result["designs"].get(check["design"]) or result)["metrics"].get(check["metric"], {})
    if not (unit := step.get("units", {}).get(check["value"])) or check["found"] is None:
        return str(check["message"])
    limits = [
        f"{key.replace('_', ' ')} {shown(check[key], unit)}"
        for key in ("at_least", "at_most")
        if check[key] is not None
    ]
    subject = f"{title_of(check['metric'], step)}: {header_of(check['value'], step['units'])}"
    when = f" after {check['design']}" * bool(check["design"])
    doubt = ", by its bounds" * (step["status"] != "exact")
    return f"{subject}{when} is {shown(check['found'], unit)}, and must be {listed(limits)}{doubt}."


def comparison_rows(result: Mapping[str, Any]) -> list[list[str]]:
    """A header, then each headline value before any design and after each. Empty if there is nothing to compare."""
    built = {name: design["metrics"] for name, design in main_designs(result).items() if design["metrics"]}

    def cell(step: Mapping[str, Any] | None, key: str) -> str:
        if step is None or step["status"] == "failed":
            return "failed"
        return shown(step["values"].get(key), step.get("units", {}).get(key)) + (
            "" if step["status"] == "exact" else f" ({step['status']})"
        )

    rows = []
    for name in result["metrics"] if built else ():
        steps = [result["metrics"][name], *(metrics.get(name) for metrics in built.values())]
        for key in dict.fromkeys(key for step in steps if step for key in step["headline"]):
            label = header_of(key, {**(steps[-1] or {}).get("units", {}), **steps[0].get("units", {})})
            rows.append([f"{title_of(name, steps[0])}: {label}", *(cell(step, key) for step in steps)])
    return [["metric", "before", *built], *rows] if rows else []


def assumptions_of(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each assumption once, with the steps that rest on it."""
    users: dict[str, list[str]] = {}
    titles = {name: title_of(name, step) for name, step in result["metrics"].items()}
    steps = [*result["metrics"].items(), *result["designs"].items()]
    for name, step in steps:
        for note in step["assumptions"]:
            users.setdefault(note, []).append(titles.get(name, name))
    for design_name, design in result["designs"].items():
        for name, step in design["metrics"].items():
            for note in step["assumptions"]:
                if (title := titles.get(name, name)) not in users.get(note, ()):
                    users.setdefault(note, []).append(f"{title} after {design_name}")
    return [(listed(names, 4), note) for note, names in users.items()]
