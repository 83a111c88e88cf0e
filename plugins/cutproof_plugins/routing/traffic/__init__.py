"""The traffic that a design must carry: some matrices, the estimates from counters, or their guarantee."""
