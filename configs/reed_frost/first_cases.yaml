# Section 4: the chance of a major outbreak against the number of first cases.
name: reed_frost_first_cases
model: reed_frost
seed: 1
replicates: 2e4
parameters:
  n: 1e6
  r0: 1.5
  infectivity: {dist: gamma, mean: 1}
grid:
  initial: {from: 1, to: 12, points: 12}
  infectivity.shape: [0.2, 1, 5]
figures: [{kind: estimates, name: section_4, of: p_major, xlabel: number of first cases}]
