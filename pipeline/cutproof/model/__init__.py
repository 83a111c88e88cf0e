"""The network: its elements, their fields and units, and how records become a checked, immutable Network."""

# Each feature adds its columns to `values.fields.FIELDS`, which must be whole before any module looks into it.
from cutproof.model import features as features
