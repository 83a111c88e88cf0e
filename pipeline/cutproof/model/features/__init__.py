"""The features that a network can have beside its nodes and links. `declaration.py` says what each declares."""

from cutproof.model.features import bundles, counters, demands, exits, fibre, risk_groups, routing_rules
from cutproof.model.features.declaration import Feature, Table
from cutproof.model.values import fields

FEATURES: tuple[Feature, ...] = (
    routing_rules.FEATURE,
    exits.FEATURE,
    bundles.FEATURE,
    fibre.FEATURE,
    demands.FEATURE,
    counters.FEATURE,
    risk_groups.FEATURE,
)
"""Every feature, in the order in which they are checked and their caveats are given."""

TABLES: dict[str, Table] = {feature.table.name: feature.table for feature in FEATURES if feature.table}


def _declare_fields() -> None:
    for feature in FEATURES:
        fields.declare("nodes", feature.node_fields)
        fields.declare("links", feature.link_fields)
        fields.declare("candidates", feature.link_fields)
    for table in TABLES.values():
        fields.declare(table.name, table.fields, table.row)


_declare_fields()
