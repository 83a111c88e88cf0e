"""Design methods and requirements."""

from cutproof import DesignMethod, Requirement, hookimpl
from cutproof_plugins.designs import capacity, fibre_paths, igp_weights, methods, proposed, requirements, served


@hookimpl
def cutproof_design_methods() -> list[DesignMethod]:
    return [*methods.METHODS, capacity.METHOD, igp_weights.METHOD, proposed.METHOD, fibre_paths.METHOD]


@hookimpl
def cutproof_requirements() -> list[Requirement]:
    return [*requirements.REQUIREMENTS.values(), served.REQUIREMENT]
