"""Design methods and requirements."""

from dataclasses import replace

from cutproof import DesignMethod, Requirement, hookimpl
from cutproof_plugins.designs import proposed
from cutproof_plugins.designs.capacity.method import METHOD as CAPACITY
from cutproof_plugins.designs.new_links import methods
from cutproof_plugins.designs.requirements import built_in as requirements, served
from cutproof_plugins.designs.rerouting import fibre_paths, igp_weights
from cutproof_plugins.glossary import GLOSSARY


@hookimpl
def cutproof_design_methods() -> list[DesignMethod]:
    every = [*methods.METHODS, CAPACITY, igp_weights.METHOD, proposed.METHOD, fibre_paths.METHOD]
    return [replace(method, units=GLOSSARY) for method in every]


@hookimpl
def cutproof_requirements() -> list[Requirement]:
    return [*requirements.REQUIREMENTS.values(), served.REQUIREMENT]
