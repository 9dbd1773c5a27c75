# Section 3 and Theorem 6.1: the collector alone, on a Poisson clock.
name: coupon_collector
model: coupon
misprints: true
seed: 1
replicates: 1e5
parameters:
  shares: [0.75, 0.25]
  weights: [1/3, 2/3]
  collector: {at: [0.5, 1], fractions: [0.4, 0.8]}
grid:
  n: [100, 400, 2000, 1e6]
figures:
  - kind: convergence
    name: propositions_3
    of:
      - mean(collected[1,1])
      - var(collected[1,1])
      - cov(collected[1,0.5],collected[1,1])
      - mean(acquired[2,0.8])
      - var(acquired[2,0.8])
      - cov(acquired[2,0.4],acquired[2,0.8])
  - kind: convergence
    name: theorem_6_1
    of: ["cov(collected[1,1],draws[1])", "cov(collected[2,1],draws[1])"]
