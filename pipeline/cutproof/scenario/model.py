"""The shape of a scenario file. Plugins' parameters are validated apart, by their own models."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, create_model, model_validator

from cutproof.model.features import TABLES
from cutproof.model.values.fields import FIELDS
from cutproof.plugin.parameters import NodeId, Parameters, Percentile, Share, Text
from cutproof.plugin.threshold import Threshold
from cutproof.reading.options import ReadOptions

SCENARIO_VERSION = 1


def _record_schema(kind: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return the JSON Schema of one inline row of a table."""
    third_types = dict.fromkeys(("links", "nodes", "risk_groups", "route", "modules"), "array")
    third_types["attributes"] = "object"
    if kind in TABLES:
        third_types |= {field.name: "array" for field in dataclasses.fields(TABLES[kind].row) if field.default == ()}
    properties = {}
    for name in FIELDS[kind]:
        if name not in without:
            # Any value may be text or a number, as it may carry a unit or be an id such as 7.
            properties[name] = {"type": ["string", "number", third_types.get(name, "boolean")]}
    return {"type": "object", "properties": properties}


NOT_DEFAULTS = (
    "id",
    "source",
    "target",
    "lon",
    "lat",
    "x",
    "y",
    "added",
    "risk_groups",
    "reverse_id",
    "route",
    "transit",
    *(name for kind in ("nodes", "links") for name, field in FIELDS[kind].items() if not field.takes_default),
)
"""The fields that tell one element from another, and so can have no default."""
Record = dict[str, Any]


class TableFile(Parameters, ReadOptions):
    file: str = Field(description="A CSV, TSV or xlsx file, relative to the scenario.")


def _form(value: Any) -> str | None:
    """Return the tag of the form that a value takes. With a tag, pydantic complains of that form alone."""
    if isinstance(value, Mapping | Parameters):
        return "(file)" if "file" in dict(value) else "(settings)"
    if isinstance(value, str):
        return "(name)"
    if isinstance(value, list | tuple):
        return "(list)"
    return None


def _one_of(message: str) -> Discriminator:
    return Discriminator(_form, custom_error_type="form", custom_error_message=message)


def _table(kind: str) -> Any:
    """Return the type of a key that takes a table: a file's name, a file with options, or rows."""
    rows = list[Annotated[Record, WithJsonSchema(_record_schema(kind))]]
    forms = Annotated[str, Tag("(name)")] | Annotated[TableFile, Tag("(file)")] | Annotated[rows, Tag("(list)")]
    return Annotated[forms, _one_of("should be a file name, {file: ...} or a list")]


class Defaults(Parameters):
    link: Annotated[Record, WithJsonSchema(_record_schema("links", NOT_DEFAULTS))] = {}
    node: Annotated[Record, WithJsonSchema(_record_schema("nodes", NOT_DEFAULTS))] = {}
    risk_group: Annotated[Record, WithJsonSchema(_record_schema("risk_groups", ("id", "links", "nodes")))] = {}


def _use(value: Any) -> Any:
    return {"use": value} if isinstance(value, str) else value


def _file(value: Any) -> Any:
    """Return a section, for which the name of its file may stand."""
    return {"file": value} if isinstance(value, str) else value


def _switch(value: Any) -> Any:
    """Return some settings, for which `true` stands with their defaults, and `false` for none."""
    if isinstance(value, bool):
        return {} if value else None
    return value


def _nothing_as(empty: Any) -> BeforeValidator:
    return BeforeValidator(lambda value: empty if value is None else value)


Step = Annotated[Record, BeforeValidator(_use)]


class Gravity(Parameters):
    gravity: str | float = Field(description="The total demand, shared out by the product of two nodes' `users`.")


def _demand_form(value: Any) -> str | None:
    if isinstance(value, Mapping | Parameters):
        for key in ("gravity", "matrices", "counters"):
            if key in dict(value):
                return f"({key})"
        return "(file)"
    several = isinstance(value, list) and value and all(isinstance(item, str) for item in value)
    return "(files)" if several else _form(value)


class Matrices(Parameters):
    matrices: dict[Text, _table("demands")] = Field(min_length=1, description="By name, such as the busy hours.")  # type: ignore[valid-type]


class CounterLabels(Parameters):
    device: str | None = Field(None, description="The label or column that names the router.")
    interface: str | None = Field(None, description="The one that names the port, as the links table does.")
    direction: str | None = Field(None, description="The one that says in or out.")


class CounterSettings(Parameters):
    """What holds where the files of counters do not say, or where they are misunderstood."""

    unit: str | None = Field(
        None, description="Where the file states none: bit/s, Mbit/s, octets/s, octets or octets/interval."
    )
    direction: Literal["in", "out"] | None = Field(None, description="Of the ports' series that name none.")
    labels: CounterLabels = CounterLabels()
    time_zone: str | None = Field(None, description="Of the times that name none, such as Europe/Lisbon.")
    dates: Literal["day_first", "month_first"] | None = Field(None, description="How to read 03/02/2026.")


class CounterFile(TableFile, CounterSettings):
    unit: str | None = Field(None, description="The unit of this file's numbers, whatever its headers say.")
    device: Text | None = Field(None, description="The router, if the file is of one and does not name it.")
    interface: Text | None = Field(None, description="The port, likewise.")


_CounterFile = Annotated[
    Annotated[str, Tag("(name)")] | Annotated[CounterFile, Tag("(file)")],
    _one_of("should be a file name, or {file: ...}"),
]
_CounterFiles = Annotated[
    Annotated[str, Tag("(name)")]
    | Annotated[CounterFile, Tag("(file)")]
    | Annotated[list[_CounterFile], Field(min_length=1), Tag("(list)")],
    _one_of("should be a file name, {file: ...} or a list"),
]


class CountersSection(CounterSettings):
    counters: _CounterFiles = Field(description="A table or export of counters, or several.")
    tolerance: Share = Field(0.02, lt=1, description="How far a counter may be off.")
    edge_ports: bool = Field(
        False, description="Whether the interfaces on no link are all that enters and leaves at their device."
    )
    known: _table("demands") | None = Field(None, description="Demands that were measured, as by NetFlow.")  # type: ignore[valid-type]
    max_demand: str | float | None = Field(None, description="The most that one node sends to another.")
    percentile: Percentile = Field(100, description="95 sets aside each link direction's worst 5% of intervals.")
    routing: str = Field("igp", description="How the network routed while it was measured.")
    estimator: str = "tomogravity"


Demands = Annotated[
    Annotated[str, Tag("(name)")]
    | Annotated[TableFile, Tag("(file)")]
    | Annotated[list[Annotated[Record, WithJsonSchema(_record_schema("demands"))]], Tag("(list)")]
    | Annotated[list[str], Tag("(files)")]
    | Annotated[CountersSection, Tag("(counters)")]
    | Annotated[Gravity, Tag("(gravity)")]
    | Annotated[Matrices, Tag("(matrices)")],
    Discriminator(
        _demand_form, custom_error_type="form", custom_error_message="should be a file name, {file: ...} or a list"
    ),
]


class SharedRoutes(Parameters):
    within: float = Field(0.2, gt=0, le=1e6, description="How near routes must be to share a fate, in km.")
    for_at_least: float = Field(5, gt=0, description="How far they must stay so, in km.")


class _FirstKeys(Parameters, ReadOptions):
    """The keys of `network:` that come before its tables'. A result lists the keys in the order of the fields."""

    file: str | None = Field(None, description="A network file, relative to the scenario, or topohub:KEY.")
    nodes: _table("nodes") | None = None  # type: ignore[valid-type]
    links: _table("links") | None = None  # type: ignore[valid-type]
    generate: Step | None = None
    demands: Demands | None = Field(
        None, description="`uniform`, a table file, a list, {gravity: 2T}, {counters: FILE} or several files."
    )
    mirror_demands: bool = Field(False, description="Add each demand's volume the other way too.")


PLAIN_TABLES = tuple(name for name in TABLES if name != "demands")
"""The tables whose key takes a file or rows, and no more. The demands have further spellings."""
if TYPE_CHECKING:
    _WithTableKeys = _FirstKeys
else:
    _WithTableKeys = create_model(
        "WithTableKeys", __base__=_FirstKeys, **{name: (_table(name) | None, None) for name in PLAIN_TABLES}
    )


class NetworkSection(_WithTableKeys):
    shared_routes: Annotated[SharedRoutes | None, BeforeValidator(_switch)] = Field(
        None, description="Derive risk groups from drawn routes that run together."
    )
    exits: dict[Text, list[Text]] = Field(
        {}, description="Ends of demands that several nodes serve: {internet: [A, B]}."
    )
    fibre: Annotated[
        NetworkSection | None,
        BeforeValidator(_file),
        WithJsonSchema({"type": ["string", "object"]}),
    ] = Field(None, description="The fibre map that the links ride: a network file, or a section like this one.")
    hazards: str | list[str] | None = Field(
        None, description="GeoJSON or KML layers, whose polygons become risk groups."
    )
    defaults: Defaults = Field(Defaults(), description="For elements that state none, new links included.")
    cuts_per_km_year: float = Field(0.002, ge=0, description="For links with no failure data.")
    repair_hours: float = Field(12, gt=0, description="For elements with no repair time.")

    @model_validator(mode="after")
    def _one_source(self) -> NetworkSection:
        is_read = self.file is not None or self.nodes is not None or self.links is not None
        is_generated = self.generate is not None
        if is_read == is_generated:
            raise ValueError("give exactly one of `file`, `nodes` with `links`, or `generate`")
        return self

    def read_options(self) -> ReadOptions:
        """Return those of the settings that say how files are read."""
        return ReadOptions(**{name: getattr(self, name) for name in ReadOptions.model_fields})


class GeneratedCandidates(Parameters):
    fixed_cost: float = Field(0, ge=0, le=1e100, description="The cost of any new link, whatever its length.")
    cost_per_km: float = Field(1, ge=0, le=1e100, description="On a plane, per unit of distance.")
    max_length: float | None = Field(None, ge=0, description="The longest span.")
    max_parallel: int = Field(1, ge=1, le=16, description="The most links between two nodes, old and new.")


class Pair(Parameters):
    source: NodeId
    target: NodeId


def _pair(value: Any) -> Any:
    two = isinstance(value, list | tuple) and len(value) == 2
    return {"source": value[0], "target": value[1]} if two else value


def _mapping_or_not(value: Any) -> str:
    return "(mapping)" if isinstance(value, Mapping | Parameters) else "(single)"


CandidateName = Annotated[
    Annotated[Pair, Tag("(mapping)")] | Annotated[Text, Tag("(single)")],
    Discriminator(_mapping_or_not),
    BeforeValidator(_pair),
]
Degree = Annotated[int, Field(ge=0)]
_CandidateRows = list[Annotated[Record, WithJsonSchema(_record_schema("candidates"))]]


class StepHead(Parameters):
    use: str
    id: Text | None = Field(None, min_length=1, description="The step's name in the result.")


class DesignHead(StepHead):
    """The settings that every design method shares."""

    require: Annotated[Record, _nothing_as({})] = {}
    candidates: Annotated[
        Annotated[str, Tag("(name)")]
        | Annotated[TableFile, Tag("(file)")]
        | Annotated[GeneratedCandidates, Tag("(settings)")]
        | Annotated[_CandidateRows, Tag("(list)")],
        _one_of("should be `all`, a file name, a list, or settings such as {cost_per_km: 2}"),
    ] = Field("all", description="`all`, `planned`, a table file, a list, or how to generate them.")
    must_build: list[CandidateName] = Field([], description="Candidates, by id or by their two ends.")
    must_not_build: list[CandidateName] = Field([], description="Candidates, by id or by their two ends.")
    max_degree: (
        Annotated[
            Annotated[Degree, Tag("(single)")] | Annotated[dict[NodeId, Degree], Tag("(mapping)")],
            Discriminator(_mapping_or_not),
        ]
        | None
    ) = Field(None, description="The most links at a node, old and new: for all nodes, or by node.")
    time_limit: float = Field(300, gt=0, le=1e9, description="Seconds.")


class Check(Threshold):
    design: Text | None = Field(None, description="Check the network as this design leaves it.")


class SweepSection(Parameters):
    files: str | list[str] | None = Field(None, description="Network files: globs, names or topohub keys.")
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="Values for each setting, named by its path: network.generate.nodes."
    )
    seeds: Annotated[int, Field(ge=1)] | Annotated[list[int], Field(min_length=1)] = Field(
        1, description="How many replicates, or their numbers."
    )
    group_by: list[str] | None = Field(None, description="Columns to average within; by default, the settings.")


class Scenario(Parameters):
    version: Literal[1] = 1
    name: Text | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    cost_unit: Text | None = Field(None, max_length=20, description="What costs are in, such as kEUR.")
    network: Annotated[NetworkSection | None, BeforeValidator(_file)] = None
    metrics: Annotated[list[Step], _nothing_as([])] = []
    designs: Annotated[list[Step], _nothing_as([])] = []
    checks: Annotated[list[Check], _nothing_as([])] = []
    sweep: SweepSection | None = None
    network_formats: list[str] = Field(
        ["graphml", "gml", "json", "csv", "xlsx", "geojson"], description="How designed networks are written."
    )
