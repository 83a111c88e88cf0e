"""Words and figures that the terminal and the report share."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from cutproof.errors import listed
from cutproof.presentation.text import counted, header_of, shown


def size_of(result: Mapping[str, Any]) -> str:
    """Return the network's size as a phrase, or nothing if the scenario has no network."""
    network = result["network"]
    if not network["nodes"]:
        return ""
    sizes = [counted(network["nodes"], "node"), counted(network["links"], "link")]
    if network["demands"]:
        sizes.append(counted(network["demands"], "demand"))
    if network["risk_groups"]:
        sizes.append(counted(network["risk_groups"], "risk group"))
    text = ", ".join(sizes)
    return text if network["demands"] else f"{text}; every pair of nodes counts once"


def price(design: Mapping[str, Any], cost: float) -> str:
    return shown(cost, _money(design))


def _money(design: Mapping[str, Any], label: str = "") -> dict[str, str]:
    return {"kind": "money", "symbol": design.get("cost_unit", ""), "label": label}


def title_of(name: str, step: Mapping[str, Any]) -> str:
    """Return a metric's plain title, with its id where the user chose one."""
    use = step["use"].rpartition(":")[2] or name
    title = step.get("title") or use.replace("_", " ").capitalize()
    return title if re.fullmatch(rf"{re.escape(use)}(_\d+)?", name) else f"{title} ({name})"


def by_concern(result: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
    """Return the metrics' names and results, with the failed ones first and then the gravest."""
    return sorted(
        result["metrics"].items(), key=lambda item: (item[1]["status"] != "failed", -item[1].get("concern", 0))
    )


def _actions(design: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each kind of change that the design makes."""
    actions = []
    if added := design["added"]:
        actions.append(f"build {counted(len(added), 'link')}")
    if upgrades := design.get("upgrades"):
        modules = sum(row["count"] for row in upgrades)
        links = len({row["link"] for row in upgrades})
        actions.append(f"buy {counted(modules, 'module')} on {counted(links, 'link')}")
    if removed := design.get("removed"):
        actions.append(f"give up {counted(len(removed), 'link')}")
    if removed_nodes := design.get("removed_nodes"):
        actions.append(f"give up {counted(len(removed_nodes), 'node')}")
    if kept := design.get("kept"):
        actions.append(f"keep {len(kept):,}")
    if changed := design.get("set"):
        actions.append(f"change {counted(len(changed), 'link')}")
    return actions


def _proof(design: Mapping[str, Any]) -> str:
    """Return a sentence on how near to the optimum the design is known to be."""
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
    """Return what the design does, what it costs and how far that is proved, and then its findings."""
    if design["status"] == "failed":
        return [design["error"] or "It failed."]
    if design["cost"] is None:
        refusal = ["No design can meet this request."] if design["status"] == "infeasible" else []
        return [*refusal, *design["findings"]]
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
    text += f" for {price(design, design['cost'])}"
    if design.get("discount_rate"):
        text += " at present value"
    if links:
        text += f": new are {links}" if len(actions) > 1 else f": {links}"
    sentences = [f"{text}."]
    if design["status"] != "infeasible":
        sentences.append(_proof(design))
    return [*sentences, *design["findings"]]


def design_findings(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the names and the sentences of each design.

    Designs that say the same share a line, as do the baselines.
    """
    sayers: dict[str, list[str]] = {}
    for name, design in main_designs(result).items():
        sayers.setdefault(" ".join(design_sentences(design)), []).append(name)
    costs = [
        f"{name} {design['status'] if design['cost'] is None else price(design, design['cost'])}"
        for name, design in result["designs"].items()
        if name not in main_designs(result)
    ]
    lines = [(", ".join(names), text) for text, names in sayers.items()]
    if costs:
        lines.append(("baselines", f"{listed(costs)}."))
    return lines


def main_designs(result: Mapping[str, Any]) -> dict[str, Any]:
    """Return the designs that are not baselines, or the baselines if there is nothing else."""
    designs = result["designs"]
    return {name: design for name, design in designs.items() if not design.get("baseline")} or designs


def metric_findings(step: Mapping[str, Any]) -> list[str]:
    """Return a metric's findings, or its headline values if it has none."""
    if step["status"] == "failed":
        return [f"Failed: {step['error']}"]
    units = step.get("units", {})
    values = ", ".join(
        f"{key} = {shown(step['values'].get(key), units.get(key))}" for key in step["headline"] or step["values"]
    )
    found: list[str] = step["findings"] or [values + ("" if step["status"] == "exact" else f" ({step['status']})")]
    return found


def design_rows(result: Mapping[str, Any]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Return a row for each main design, to set them side by side, and the columns' units."""
    designs = main_designs(result)
    priced = [design for design in designs.values() if design["cost"] is not None]
    alike = len({design.get("cost_unit") for design in priced}) <= 1
    rows = [
        {
            "design": name,
            "status": design["status"],
            "new_links": len(design["added"]) or None,
            **{key: design[key] for key in ("cost", "lower_bound", "gap", "excess")},
            "unit": None if alike else design.get("cost_unit"),
            "seconds": round(design["seconds"], 2),
        }
        for name, design in designs.items()
    ]
    money = _money(priced[0] if priced and alike else {})
    shares = {"gap": {"kind": "share"}, "excess": {"kind": "share", "label": "above optimum"}}
    return rows, {"cost": money, "lower_bound": money} | shares


def check_text(result: Mapping[str, Any], check: Mapping[str, Any]) -> str:
    """Return a check's message, in the words and the unit of its value where that has a unit."""
    step = (result["designs"].get(check["design"]) or result)["metrics"].get(check["metric"], {})
    if not (unit := step.get("units", {}).get(check["value"])) or check["found"] is None:
        return str(check["message"])
    limits = [
        f"{key.replace('_', ' ')} {shown(check[key], unit)}"
        for key in ("at_least", "at_most")
        if check[key] is not None
    ]
    subject = f"{title_of(check['metric'], step)}: {header_of(check['value'], step['units'])}"
    when = f" after {check['design']}" if check["design"] else ""
    doubt = "" if step["status"] == "exact" else ", by its bounds"
    return f"{subject}{when} is {shown(check['found'], unit)}, and must be {listed(limits)}{doubt}."


def comparison_rows(result: Mapping[str, Any]) -> list[list[str]]:
    """Return a header and a row for each headline value, before any design and after each, or else no rows."""
    built = {name: design["metrics"] for name, design in main_designs(result).items() if design["metrics"]}

    def cell(step: Mapping[str, Any] | None, key: str) -> str:
        if step is None or step["status"] == "failed":
            return "failed"
        text = shown(step["values"].get(key), step.get("units", {}).get(key))
        return text if step["status"] == "exact" else f"{text} ({step['status']})"

    rows = []
    for name in result["metrics"] if built else ():
        steps = [result["metrics"][name], *(metrics.get(name) for metrics in built.values())]
        for key in dict.fromkeys(key for step in steps if step for key in step["headline"]):
            label = header_of(key, {**(steps[-1] or {}).get("units", {}), **steps[0].get("units", {})})
            rows.append([f"{title_of(name, steps[0])}: {label}", *(cell(step, key) for step in steps)])
    return [["metric", "before", *built], *rows] if rows else []


def assumptions_of(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return each assumption once, after the names of the steps that rest on it."""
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
