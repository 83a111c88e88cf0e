"""Design methods and requirements."""

from cutproof import DesignMethod, Requirement, hookimpl
from cutproof_plugins.designs import methods, requirements


@hookimpl
def cutproof_design_methods() -> list[DesignMethod]:
    return methods.METHODS


@hookimpl
def cutproof_requirements() -> list[Requirement]:
    return list(requirements.REQUIREMENTS.values())
