# A first run: Figure 4's parameters, at three sizes.
name: coupon_quickstart
model: coupon
misprints: true
seed: 1
replicates: 1e5
parameters:
  shares: [0.75, 0.25]
  weights: [1/3, 2/3]
  capacity: {dist: table, values: [0, 2, 4], probabilities: [1/4, 1/4, 1/2]}
grid:
  n: [1e4, 1e6, 1e9]
figures: [{kind: histogram, of: final_size}]
