"""From bytes to a Network: decoding, tables, units, and the builder that every format feeds."""
