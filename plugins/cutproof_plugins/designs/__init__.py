"""Design methods and requirements."""

from cutproof import DesignMethod, Requirement, hookimpl
from cutproof_plugins.designs import capacity, igp_weights, methods, proposed, requirements


@hookimpl
def cutproof_design_methods() -> list[DesignMethod]:
    return [*methods.METHODS, capacity.METHOD, igp_weights.METHOD, proposed.METHOD]


@hookimpl
def cutproof_requirements() -> list[Requirement]:
    return list(requirements.REQUIREMENTS.values())
