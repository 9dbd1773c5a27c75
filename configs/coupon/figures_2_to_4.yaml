# The paper's Figures 2, 3 and 4, with its parameters.
name: coupon_figures_2_to_4
model: coupon
misprints: true
seed: 1
replicates: 200
parameters:
  n: 500
  weights: [1/3, 2/3]
  capacity: {dist: table, values: [0, 2, 4], probabilities: [1/4, 1/4, 1/2]}
cases:
  Figure 2: {shares: [0.5, 0.5]}
  Figure 3: {shares: [0.25, 0.75]}
  Figure 4: {shares: [0.75, 0.25]}
figures: [{kind: outcomes, name: figures_2_to_4}]
