# The laws of minor and major outbreaks, and the paths, on Figure 4's parameters.
name: coupon_limit_laws
model: coupon
misprints: true
seed: 1
replicates: 1e5
times: {from: 0, to: 1.8, points: 37}
parameters:
  n: 1e4
  shares: [0.75, 0.25]
  weights: [1/3, 2/3]
  capacity: {dist: table, values: [0, 2, 4], probabilities: [1/4, 1/4, 1/2]}
figures:
  - {kind: histogram, of: [final_size, attempts, duration]}
  - minor
  - ellipse
  - paths
