# The exact law of the final size, and the limit law that it approaches.
name: reed_frost_small_populations
model: reed_frost
seed: 1
replicates: 1e5
parameters:
  r0: 2
grid:
  n: [10, 30, 150, 1e5]
figures: [{kind: histogram, name: exact_law}]
