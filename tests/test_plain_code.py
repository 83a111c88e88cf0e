"""The source never multiplies a list or a text by a condition, where it means `if`."""

import ast

import pytest

from support import ROOT

SEQUENCES = (ast.List, ast.Tuple, ast.ListComp, ast.JoinedStr)
PREDICATES = {"all", "any", "bool", "callable", "endswith", "hasattr", "isinstance", "startswith"}


def is_text(node):
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str | bytes))


def is_sequence(node):
    return isinstance(node, SEQUENCES) or is_text(node)


def is_condition(node, flags):
    """`flags` are the names that are known to hold a condition."""
    match node:
        case ast.Compare() | ast.UnaryOp(op=ast.Not()) | ast.BoolOp(op=ast.And()):
            return True
        case ast.BoolOp(values=values):
            return any(is_condition(value, flags) for value in values)
        case ast.Call(func=ast.Name(id="int"), args=[argument]):
            return is_condition(argument, flags)
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name in PREDICATES
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name in flags or name.startswith(("is_", "has_"))
    return False


def flags_of(nodes):
    """Return the names that a module annotates as bool, or gives a condition."""
    flags = set()
    for node in nodes:
        match node:
            case ast.arg(arg=name, annotation=ast.Name(id="bool")):
                flags.add(name)
            case ast.AnnAssign(target=ast.Name(id=name), annotation=ast.Name(id="bool")):
                flags.add(name)
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if is_condition(value, ()):
                flags.add(name)
    return flags


def offending_lines(source):
    nodes = list(ast.walk(ast.parse(source)))
    products = [node for node in nodes if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)]
    flags = flags_of(nodes)
    lines = set()
    for product in products:
        for repeated, factor in ((product.left, product.right), (product.right, product.left)):
            if is_sequence(repeated) and is_condition(factor, flags):
                lines.add(product.lineno)
            # A name may hold a list, and arithmetic has no use for bool().
            if ast.unparse(factor).startswith("bool("):
                lines.add(product.lineno)
    return sorted(lines)


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("'s' * (count != 1)", [1]),
        ("(not found) * [note]", [1]),
        ("notes * bool(groups)", [1]),
        ("[row] * int(site == source)", [1]),
        ("few = len(names) < 9\n[f'{name}'] * few", [2]),
        ("def text(small: bool):\n    return 'loss of ' * small", [2]),
        ("[0.0] * len(paths)", []),
        ("load * (capacity > 0)", []),
    ],
)
def test_the_search_tells_a_condition_from_a_count(source, lines):
    assert offending_lines(source) == lines


def test_no_list_or_text_is_multiplied_by_a_boolean():
    files = [path for package in ("pipeline", "plugins", "solvers") for path in sorted((ROOT / package).rglob("*.py"))]
    assert files
    found = [f"{path.relative_to(ROOT)}:{line}" for path in files for line in offending_lines(path.read_text("utf-8"))]
    assert not found, "Write an `if` at:\n" + "\n".join(found)
