"""The parameters of `capacity`, and what must hold of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from cutproof import Growth, InputError, Modules, Network, Share, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import modules_by_link
from cutproof_plugins.designs.requirements.served import ServiceTarget
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.failures.parameters import check_kinds
from cutproof_plugins.routing.service import ServiceLevel, need_service_data
from cutproof_plugins.unused import without_effect

Money = Annotated[float, Field(ge=0)]


class Settings(Ceiling):
    modules: Modules | None = Field(None, description="What can be bought for any link; by default, each link's own.")
    growth: Growth = Field(1, description="Multiplies every demand.")
    growth_per_year: Growth | None = Field(None, ge=1, le=100, description="Such as 1.3 or +30%.")
    years: int | None = Field(None, ge=1, le=50, description="Plan so many years together.")
    discount_rate: Share = Field(0, description="For each year that a purchase can wait.")
    budget_per_year: Money | list[Money] | None = Field(None, description="The most to spend in any year, or in each.")
    budget: Money | None = Field(None, description="Buy the most growth for this sum, which over `years` is the NPV.")
    availability: Share | None = Field(None, description="The share of time that every demand must be served.")
    max_delay_ms: float | None = Field(None, gt=0, description="With `availability`: a slower demand is not served.")
    frontier: bool = Field(False, description="List cost against nines too.")
    solver: str | None = Field(
        None, description="cbc, highs, or any that PuLP knows. By default cbc, and highs for what that finds hard."
    )
    seed: int = Field(0, ge=0, description="By default, the scenario's.")

    @model_validator(mode="before")
    @classmethod
    def _no_failures_beside_a_target(cls, data: Any) -> Any:
        return {"failures": [], **data} if isinstance(data, Mapping) and data.get("availability") is not None else data

    @model_validator(mode="after")
    def _consistent(self) -> Settings:
        if not self.years and (self.discount_rate or self.budget_per_year is not None):
            raise ValueError("`discount_rate` and `budget_per_year` need `years`")
        if isinstance(self.budget_per_year, list) and len(self.budget_per_year) != self.years:
            raise ValueError("`budget_per_year` must be one sum, or one for each year")
        if self.budget is not None and self.growth != 1:
            raise ValueError("`budget` buys the most growth, so it takes no `growth`; see `budget_per_year` for a cap")
        if self.max_delay_ms and not self.counts_service:
            raise ValueError("`max_delay_ms` needs `availability`")
        return self

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from super().cutproof_warnings(network)
        if not (getattr(self, "candidates", None) or getattr(self, "must_build", None)):
            yield from without_effect(self, "max_degree", "must_not_build", because="there are no `candidates`")
        if self.years == 1:
            yield from without_effect(self, "discount_rate", because="the plan has only one year")

    @property
    def counts_service(self) -> bool:
        """Whether the plan or its frontier is for an availability."""
        return self.availability is not None or self.frontier

    @property
    def keeps_ceiling(self) -> bool:
        """Whether no link may overfill, intact or after one of the `failures`."""
        return self.availability is None or bool(self.failures)

    @property
    def ceiling(self) -> Ceiling:
        """The parameters of the requirement `utilisation` that ask the same."""
        return Ceiling(**{name: getattr(self, name) for name in Ceiling.model_fields})

    @property
    def target(self) -> ServiceTarget:
        """The parameters of the requirement `service_availability` that ask the same."""
        level = {name: getattr(self, name) for name in ServiceLevel.model_fields}
        return ServiceTarget(
            **level, at_least=self.availability or 0, percentile=self.percentile, trust_estimate=self.trust_estimate
        )


def check_network(network: Network, settings: Settings) -> None:
    """Raise InputError for a network that the settings cannot be planned on."""
    arrays.need_demands(network)
    check_kinds(network, settings.failures)
    model = routing_model(settings.routing)
    if model.sees_capacity and not model.ideal:
        cause = f"the routes of {model.name} depend on the capacities, so no plan can be made for them"
        raise InputError(cause, fix="Use igp or optimal.")
    if model.ideal and settings.counts_service:
        cause = (
            f"a plan under {model.name} routing cannot take an availability or a frontier, "
            "as it is open which demands would be congested where no routing fits"
        )
        raise InputError(cause, fix="Use `routing: igp`.")
    if settings.counts_service:
        need_service_data(network, settings.target)
    if not settings.modules:
        network.need_fields(links=["modules", "module_capacity", "module_cost"])
    on_offer = settings.modules or any(link.modules for link in network.links) or getattr(settings, "candidates", None)
    if not on_offer:
        fix = "Give `modules: [{capacity: 100G, cost: 10}]` or --module 100G:10, or a `modules` column for the links."
        raise InputError("there are no modules to buy", fix=fix)
    offered = modules_by_link(network, settings.modules)
    has_free = [any(not (module.cost or module.cost_per_km) for module in some) for some in offered]
    if settings.budget is not None and has_free and all(has_free):
        raise InputError("every link has a module that is free, so a `budget` buys any growth", fix="Give each a cost.")
