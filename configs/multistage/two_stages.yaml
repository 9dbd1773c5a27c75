# Theorem 2.3 for two stages, with tau = 6, 10, 20, 40 and 100.
name: multistage_two_stages
model: multistage
seed: 1
replicates: 2e4
parameters: {stages: 2, regime: intermediate}
grid:
  n: [1296, 10000, 160000, 2560000, 1e8]
figures: [{kind: outbreak_size, name: theorem_2_3}]
