"""A network as a small static picture, for notebooks."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from cutproof.presentation.layout import Points, lay_out
from cutproof.presentation.text import visible

_MOST_LABELS = 60
"""More names than this would cover one another."""


def sketch(title: str, names: Sequence[str], positions: Points, geographic: bool, ends: Any, added: list[bool]) -> str:
    """Return an SVG picture of the network, with the `added` links drawn bold."""
    shapes = []
    left = 0.0
    top = 0.0
    width = 1000.0
    height = 0.0
    if names:
        points = lay_out(positions, geographic, ends).points.round(1)
        left, top = points.min(axis=0)
        width, height = np.ptp(points, axis=0)
        for (a, b), new in zip(ends, added, strict=True):
            pen = 'stroke="#0b5cad" stroke-width="7"' if new else 'stroke="#8792a2" stroke-width="2.5"'
            shapes.append(f'<path d="M{points[a, 0]} {points[a, 1]}L{points[b, 0]} {points[b, 1]}" {pen}/>')
        few = len(names) <= _MOST_LABELS
        for name, (x, y) in zip(names, points, strict=True):
            text = escape(visible(name))
            shapes.append(f'<circle cx="{x}" cy="{y}" r="{7 if few else 3}"><title>{text}</title></circle>')
            if few:
                shapes.append(f'<text x="{x + 11}" y="{y - 8}">{text}</text>')
    box = f"{left - 30} {top - 90} {max(width, 800) + 220} {height + 130}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" width="560" font-family="sans-serif" font-size="20" '
        f'fill="#1c2430" style="background:#fff"><text x="{left}" y="{top - 50}" font-size="26">'
        f"{escape(visible(title))}</text>{''.join(shapes)}</svg>"
    )
