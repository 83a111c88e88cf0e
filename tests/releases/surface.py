"""What a program can depend on. Run it on a release to pin that: python surface.py > N/surface.json"""

import inspect
import json

from typer.main import get_command

import cutproof
from cutproof.cli import app


def parameters(item):
    """Each one's name, kind and whether it is required; a default that is plain data stands for the last."""

    def default(value):
        plain = isinstance(value, int | float | str | None)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(item).parameters.values()]


def is_ours(item):
    return getattr(item, "__module__", "").startswith("cutproof.")


def describe(item):
    if not is_ours(item):
        return {"parameters": [], "members": {}}
    own = [base for base in getattr(item, "__mro__", ()) if is_ours(base)]
    names = sorted({name for base in own for name in vars(base) if not name.startswith(("_", "model_"))})
    members = {name: getattr(item, name) for name in names}
    return {
        "parameters": [] if hasattr(item, "model_fields") else parameters(item),
        "members": {name: parameters(member) if inspect.isfunction(member) else [] for name, member in members.items()},
    }


def surface():
    root = get_command(app)
    commands = {"": root, **root.commands}
    return {
        "names": {name: describe(getattr(cutproof, name)) for name in cutproof.__all__},
        "flags": {
            name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
            for name, command in commands.items()
        },
    }


if __name__ == "__main__":
    print(json.dumps(surface(), sort_keys=True))
