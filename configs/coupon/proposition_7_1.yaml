# Proposition 7.1: with one mean capacity, an epidemic is largest when all are equally susceptible.
# The weights are fixed, so here that is when the first type has a share of 1/3.
name: coupon_proposition_7_1
model: coupon
misprints: true
seed: 1
replicates: 2e4
parameters:
  n: 6e4
  weights: [1/3, 2/3]
  capacity: {dist: table, values: [0, 2, 4], probabilities: [1/4, 1/4, 1/2]}
cases:
  0.05: {shares: [0.05, 0.95]}
  0.15: {shares: [0.15, 0.85]}
  0.333: {shares: [1/3, 2/3]}
  0.45: {shares: [0.45, 0.55]}
  0.6: {shares: [0.6, 0.4]}
  0.75: {shares: [0.75, 0.25]}
  0.9: {shares: [0.9, 0.1]}
figures:
  - kind: estimates
    name: proposition_7_1
    of: [attack_rate, mean(attempts)]
    xlabel: share of type 1, $\gamma_1$
