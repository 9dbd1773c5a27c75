"""From a config to one checked Experiment."""
