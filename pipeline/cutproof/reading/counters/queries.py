"""A PromQL query, by which Grafana names a series that has no legend."""

from __future__ import annotations

import ast
import re
from typing import NamedTuple

from cutproof.reading.counters.units import Kind

_SELECTOR = re.compile(r"\{([^{}]*)\}")
_MATCHER = re.compile(r"""(\w+)\s*(?:=\s*(?:"([^"]*)"|'([^']*)'|([^,"'~]+))|:\s+([^,]*))""")
"""A label with one value, as PromQL and as InfluxDB's legends write it. A pattern names no one port."""
_SIGNS = (
    re.compile(r"\w\(.*\[.*\]"),  # rate(x[5m])
    re.compile(r"\{.*\}.*[*/]\s*-?[\d(]"),  # x{a="b"} * 8
    re.compile(r"^\w+\s*[*/]\s*-?\d+$"),  # x * 8
    re.compile(r"[\d)]\s*\*.*\{"),  # 8 * x{a="b"}
)
_RANGE = re.compile(r"\[([^\[\]]*)\]")
_GROUPING = re.compile(r"\b(?:by|without)\s*\([^()]*\)")
_OFFSET = re.compile(r"\boffset +\w+")
_DURATION = re.compile(r"(\d+)(ms|[smhdw])")
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_RATES = {"rate", "irate", "deriv"}
_RISES = {"increase", "delta"}
_KEEPING = {"sum", "avg", "max", "min", "abs", "avg_over_time", "max_over_time", "last_over_time"}
"""These functions give back one port's series, or its like."""
_LONGEST = 500
"""Characters, without the labels. A query that only takes a rate and scales it is far shorter."""


class Query(NamedTuple):
    """The values are `factor` times the metric's own, its rate or its rise, as `kind` says.

    A rise is over so many `seconds`, or else over the query's step.
    """

    metric: str
    factor: float = 1.0
    kind: Kind | None = None
    seconds: float | None = None


def labels_in(text: str) -> dict[str, str]:
    """Return the labels between a text's braces.

    >>> labels_in('x{instance="A", ifName=~"ge.*"}'), labels_in("interface.mean {host: A, ifName: Gi0/1}")
    ({'instance': 'A'}, {'host': 'A', 'ifName': 'Gi0/1'})
    """
    matchers = (found for selector in _SELECTOR.findall(text) for found in _MATCHER.findall(selector))
    return {name: "".join(values).strip() for name, *values in matchers}


def without_labels(text: str) -> str:
    """Return a text without its braces and what they hold."""
    return _SELECTOR.sub("", text).strip()


def is_query(text: str) -> bool:
    """Return whether a name calls a function or does arithmetic."""
    return any(sign.search(text[:_LONGEST]) for sign in _SIGNS)


def query_in(text: str) -> Query | None:
    """Return what a query does to its one metric, or None if it does more than take a rate and scale it.

    >>> query_in('sum by (a) (rate(ifHCInOctets{a="b"}[5m])) * 8'), query_in("increase(x[1h]) / 10").seconds
    (Query(metric='ifHCInOctets', factor=8.0, kind='rate', seconds=None), 3600.0)
    """
    bare = _OFFSET.sub("", _GROUPING.sub("", without_labels(text)))
    if len(bare) > _LONGEST or len(set(_SELECTOR.findall(text))) > 1:
        return None
    # What is left is Python's syntax too, once each range is a text.
    source = _RANGE.sub(lambda found: f"[{found[1]!r}]", bare.replace(":", "_")).replace("^", "**")
    try:
        found = _evaluated(ast.parse(source.strip(), mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return None
    return found if isinstance(found, Query) and found.factor else None


def _evaluated(node: ast.expr) -> Query | float:
    """Return a number, or a multiple of one metric or of its rate. Anything else raises ValueError."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=metric):
            return Query(metric)
        case ast.Subscript(value=inner):
            return _evaluated(inner)
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return _product(_evaluated(inner), -1.0)
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return _product(_evaluated(left), _evaluated(right))
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return _product(_evaluated(left), 1 / _number(right))
        case ast.BinOp(op=ast.Pow(), left=left, right=right):
            return float(abs(_number(left)) ** _number(right))
        case ast.BoolOp(op=ast.Or(), values=options) if len(same := set(map(_evaluated, options))) == 1:
            return same.pop()  # Dashboards fall back from rate to irate so.
        case ast.Call(func=ast.Name(id=function), args=[argument]):
            return _applied(function, argument)
    raise ValueError


def _number(node: ast.expr) -> float:
    """Return the value of an expression that has no metric, or raise ValueError."""
    if isinstance(found := _evaluated(node), Query):
        raise ValueError
    return found


def _product(left: Query | float, right: Query | float) -> Query | float:
    """Return the product of two numbers, or of a number and a query. Two queries raise ValueError."""
    if not isinstance(right, Query):
        return left._replace(factor=left.factor * right) if isinstance(left, Query) else left * right
    if isinstance(left, Query):
        raise ValueError
    return _product(right, left)


def _applied(function: str, argument: ast.expr) -> Query:
    """Return the query that a function of PromQL makes of its argument, or raise ValueError."""
    query = _evaluated(argument)
    if not isinstance(query, Query):
        raise ValueError
    if function in _KEEPING:
        return query
    if query.kind:
        raise ValueError
    if function in _RATES:
        return query._replace(kind="rate")
    match argument:
        case ast.Subscript(slice=ast.Constant(value="$__interval")) if function in _RISES:
            return query._replace(kind="amount")
        case ast.Subscript(slice=ast.Constant(value=str(span))) if function in _RISES:
            seconds = sum(int(count) * _SECONDS[unit] for count, unit in _DURATION.findall(span.partition("_")[0]))
            if seconds:
                return query._replace(kind="amount", seconds=float(seconds))
    raise ValueError
