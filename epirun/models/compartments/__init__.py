"""Any Markov compartment model, written in the config, with its theory derived from its rates."""
