"""S(E)IR on a configuration graph, or on a given one."""
