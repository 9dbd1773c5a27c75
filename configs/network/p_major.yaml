# A common belief, from bond percolation, is that P(major) equals the attack rate. It holds only for
# a constant period, as a long period opens all of a case's edges at once. So --check fails here.
name: network_p_major
model: network
seed: 1
replicates: 30000
parameters:
  degree: {dist: poisson, mean: 5}
  r0: 2
cases:
  constant: {infectious_period: 1}
  shape 4: {infectious_period: {dist: gamma, mean: 1, shape: 4}}
  exponential: {infectious_period: {dist: exponential, mean: 1}}
  shape 1/4: {infectious_period: {dist: gamma, mean: 1, shape: 1/4}}
grid:
  n: [1e3, 1e4, 1e6]
claims:
  - {statistic: p_major, value: attack_rate, label: bond percolation}
figures: [take_off]
