# (3.3), which is misprinted, and the covariance of the final sizes.
name: dynamic_graph_final_sizes
model: dynamic_graph
misprints: true
seed: 1
replicates: 1e5
parameters:
  shares: [0.3, 0.7]
  edge_on: [[2, 3.5], [1.5, 1]]
  edge_off: [[0.5, 1], [1, 2]]
  transmission: [[1, 2], [0.5, 3]]
  infectious_period: [{dist: exponential, mean: 1}, {dist: exponential, mean: 2/3}]
  exponents: {edge_on: -1}
grid:
  n: [1000, 3000, 1e4]
figures:
  - {kind: convergence, name: equation_3_3, of: ["attack_rate[1]", "attack_rate[2]"]}
  - ellipse
