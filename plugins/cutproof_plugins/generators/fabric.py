"""The switch fabrics of the shuffle-exchange family."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, model_validator

from cutproof import Generator, InputError, Link, Network, Node, Parameters, Share

MAX_LINKS = 1_000_000
"""The most links of a generated fabric. The metric's closed forms serve for a larger one."""


class Fabric(Parameters):
    kind: Literal["sen", "sen_plus", "indra"] = Field(description="The fabric.")
    size: int = Field(ge=2, le=2**60, description="N, the number of inputs: a power of the radix.")
    radix: int = Field(2, ge=2, le=64, description="R, the ports on each side of a switch.")
    copies: int = Field(2, ge=1, le=64, description="L, the parallel fabrics of INDRA.")

    @property
    def stages(self) -> int:
        """Return n = log_R N, the number of stages in one plain fabric."""
        return next(n for n in range(1, 61) if self.radix**n >= self.size)

    @model_validator(mode="after")
    def _buildable(self) -> Fabric:
        if self.radix**self.stages != self.size:
            raise ValueError(
                f"size {self.size} is not a power of the radix {self.radix}; try {self.radix**self.stages}"
            )
        if self.kind != "indra" and self.copies != 2:
            raise ValueError("copies applies to indra alone")
        return self


class FabricNetwork(Fabric):
    switch_reliability: Share | None = Field(None, description="Each switch's availability.")


def build(fabric: FabricNetwork) -> Network:
    """A SEN, SEN+ or INDRA switch fabric. Signals travel from a link's source to its target."""
    size = fabric.size
    radix = fabric.radix
    indra = fabric.kind == "indra"
    stages = fabric.stages + 1 if fabric.kind == "sen_plus" else fabric.stages
    copies = fabric.copies if indra else 1
    if size * ((stages + 1) * copies + radix) > MAX_LINKS:
        raise InputError(f"this fabric has more than {MAX_LINKS:,} links", fix="Lower its size.")
    down = None if fabric.switch_reliability is None else 1 - fabric.switch_reliability
    spacing = size * copies / (stages + 2)
    nodes = [Node(f"in{i}", x=0, y=(i + 0.5) * copies) for i in range(size)]
    wires = []
    feeds = [node.id for node in nodes]
    if indra:
        nodes += [Node(f"entry{i}", x=spacing, y=(i + 0.5) * copies, unavailability=down) for i in range(size)]
        wires += [(f"in{i}", f"entry{i - i % radix + j}") for i in range(size) for j in range(radix)]
        feeds = [f"entry{i}" for i in range(size)]
    for copy in range(copies):
        lines = feeds
        for stage in range(1, stages + 1):
            switches = [f"c{copy}s{stage}n{j}" for j in range(size // radix)]
            x = (stage + indra) * spacing
            nodes += [
                Node(name, x=x, y=copy * size + (j + 0.5) * radix, unavailability=down)
                for j, name in enumerate(switches)
            ]
            # The perfect shuffle rotates a line's digits left, which takes it to this switch.
            wires += [(lines[i], switches[i % len(switches)]) for i in range(size)]
            lines = [switches[i // radix] for i in range(size)]
        wires += [(lines[i], f"out{i}") for i in range(size)]
    nodes += [Node(f"out{i}", x=(stages + indra + 1) * spacing, y=(i + 0.5) * copies) for i in range(size)]
    links = tuple(Link(f"{a}--{b}", a, b, unavailability=0.0) for a, b in dict.fromkeys(wires))
    return Network(tuple(nodes), links, name=f"{fabric.kind} {size}×{size}")


GENERATOR = Generator("shuffle_exchange", build, FabricNetwork)
