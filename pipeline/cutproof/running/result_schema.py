"""The shape of `result.json`. It checks what plugins return and what is read back, and gives the schema."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from cutproof.presentation.units import UnitKind


class _Open(BaseModel):
    """Later releases may add keys without a new version."""

    model_config = ConfigDict(extra="allow", defer_build=True)


class SeriesModel(_Open):
    name: str
    x: list[int | float | str | None]
    y: list[int | float | None]

    @model_validator(mode="after")
    def _paired(self) -> SeriesModel:
        if len(self.x) != len(self.y):
            raise ValueError("x and y differ in length")
        return self


class ChartModel(_Open):
    title: str
    series: list[SeriesModel]
    kind: Literal["line", "step", "scatter", "bar", "band"] = "line"
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    errors: list[list[float | None]] = []
    x_unit: str | None = None
    y_unit: str | None = None


class HighlightModel(_Open):
    title: str
    failed_links: list[str] = []
    failed_nodes: list[str] = []
    links: list[str] = []
    nodes: list[str] = []
    disks: list[tuple[float, float, float]] = []


class UnitModel(_Open):
    kind: UnitKind
    label: str = ""
    scale: float = 1
    verdict: bool = False
    symbol: str = ""


class _Content(_Open):
    units: dict[str, UnitModel] = {}
    values: dict[str, Any] = {}
    tables: dict[str, list[dict[str, Any]]] = {}
    findings: list[str] = []
    assumptions: list[str] = []
    charts: list[ChartModel] = []


class LoadsModel(_Open):
    routing: str
    intact: dict[str, list[float | None]]
    worst: dict[str, list[float | None]] | None = None


class MetricModel(_Content):
    use: str = ""
    status: Literal["exact", "bounded", "estimated", "failed"]
    seconds: float = 0
    error: str | None = None
    headline: list[str] = []
    highlights: list[HighlightModel] = []
    title: str = ""
    concern: float = 0
    loads: LoadsModel | None = None
    failure_kinds: dict[str, str] = {}


class LinkModel(_Open):
    id: str
    source: str
    target: str


class AddedModel(LinkModel):
    cost: float
    needed_for: str | None = None


class UpgradeModel(_Open):
    link: str
    capacity: float
    count: int
    cost: float
    needed_for: str | None = None


class GroupModel(_Open):
    id: str
    links: list[str] = []
    nodes: list[str] = []


class ChangedModel(_Open):
    """The links that a design adds or alters, and the risk groups that they join or leave."""

    links: list[LinkModel] = []
    risk_groups: list[GroupModel] = []
    left_groups: list[list[str]] = []


class DesignModel(_Content):
    use: str = ""
    status: Literal["optimal", "feasible", "infeasible", "unknown", "failed"]
    seconds: float = 0
    error: str | None = None
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    excess: float | None = None
    cost_unit: str = ""
    baseline: bool = False
    added: list[AddedModel] = []
    upgrades: list[UpgradeModel] = []
    removed: list[str] = []
    removed_nodes: list[str] = []
    kept: list[str] = []
    set: list[dict[str, Any]] = []
    fibre_paths: list[dict[str, Any]] = []
    growth: float = 1
    discount_rate: float = 0
    topology: ChangedModel = Field(default_factory=ChangedModel)
    metrics: dict[str, MetricModel] = {}


class NetworkModel(_Open):
    name: str = ""
    nodes: int
    links: int
    demands: int = 0
    risk_groups: int = 0
    cost: float | None = None


class NodeModel(_Open):
    id: str
    position: list[float] | None = None
    placed: bool = False


class TopologyModel(_Open):
    geographic: bool = False
    nodes: list[NodeModel] = []
    links: list[LinkModel] = []
    demands: list[tuple[str, str, float]] = []
    risk_groups: list[GroupModel] = []


class CheckModel(_Open):
    metric: str
    value: str | None = None
    design: str | None = None
    at_least: float | None = None
    at_most: float | None = None
    found: float | None = None
    met: bool
    message: str


class StudyModel(_Content):
    cases: int
    succeeded: int
    reused: int


class ResultModel(_Open):
    model_config = ConfigDict(title="Cutproof result")

    version: Literal[1]
    name: str = ""
    network: NetworkModel
    warnings: list[str] = []
    metrics: dict[str, MetricModel]
    designs: dict[str, DesignModel]
    checks: list[CheckModel] = []
    study: StudyModel | None = None
    interrupted: bool = False
    seed: int = 0
    versions: dict[str, str] = {}
    inputs: dict[str, str] = {}
    scenario: dict[str, Any] = {}
    topology: TopologyModel = Field(default_factory=TopologyModel)
    files: list[str] = []
