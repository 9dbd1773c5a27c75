# Theorem 2.3 for one stage, where the limit has a density in Airy functions.
name: multistage_one_stage
model: multistage
seed: 1
replicates: 7e5
parameters: {stages: 1, regime: intermediate}
grid:
  n: [8000, 125000, 1e6, 1e9]
figures:
  - {kind: histogram, name: theorem_2_3}
  - {kind: convergence, of: [mean(final_size), var(final_size)]}
