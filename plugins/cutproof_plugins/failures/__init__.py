"""Kinds of failure, and the failures that a step tries."""

from cutproof import FailureKind, hookimpl
from cutproof_plugins.failures.kinds import LAG_MEMBER, LINK, NODE, RISK_GROUP


@hookimpl
def cutproof_failure_kinds() -> list[FailureKind]:
    # Steps try the kinds in this order, so among equally bad failures an earlier kind's is the one that is named.
    return [LINK, NODE, RISK_GROUP, LAG_MEMBER]
