model: vaccination
seed: 1
replicates: 2e5
parameters:
  r0: 3
grid:
  coverage: [0.4, 0.8]
  n: [1e4, 1e6, 1e8]
