# Section 2's examples and (2.5): periods of one mean give one final size, but not one curve.
name: dynamic_graph_mass_action
model: dynamic_graph
misprints: true
seed: 1
replicates: 300
times: {from: 0, to: 16, points: 161}
parameters:
  n: 1e6
  shares: [0.3, 0.7]
  transmission: [[1, 2], [0.5, 3]]
cases:
  exponential periods:
    infectious_period: [{dist: exponential, mean: 1}, {dist: exponential, mean: 2/3}]
  gamma periods:
    infectious_period: [{dist: gamma, mean: 1, shape: 4}, {dist: gamma, mean: 2/3, shape: 4}]
figures: [{kind: prevalence, name: equation_2_5}]
