# Theorem 3.3: curves by type, in the strong form with its edges, a mixed form and the weak form.
name: dynamic_graph_two_types
model: dynamic_graph
misprints: true
seed: 1
replicates: 300
times: {from: 0, to: 10, points: 201}
parameters:
  n: 2e5
  shares: [0.3, 0.7]
  edge_on: [[2, 3.5], [1.5, 1]]
  edge_off: [[0.5, 1], [1, 2]]
  transmission: [[1, 2], [0.5, 3]]
  infectious_period: [{dist: exponential, mean: 1}, {dist: exponential, mean: 2/3}]
  exponents: {edge_on: -1}
cases:
  all pairs sparse: {edges: true}
  one pair homogeneous:
    exponents: {edge_on: [[-1, -1], [-1, 0]], transmission: [[0, 0], [0, -1]]}
  all pairs homogeneous:
    edge_on: [[2, 3.5], [3.5, 1]]
    transmission: [[2, 4], [1, 6]]
    exponents: {transmission: -1}
figures: [{kind: paths, name: theorem_3_3, of: ["infectious[1]", "infectious[2]"]}]
