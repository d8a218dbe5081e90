"""Traffic shares that are set once a period, with rewards that come late."""
