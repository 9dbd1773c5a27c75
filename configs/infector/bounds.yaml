# Theorem 2.8 at R0 = 2. Type 1's contacts all come first, or all come last.
name: infector_bounds
model: infector
misprints: true
seed: 1
replicates: 200
parameters:
  n: 1e5
  shares: [0.5, 0.5]
cases:
  0.4, first: {reproduction: [0.4, 3.6], infectious_period: [1e-6, 1]}
  0.4, last: {reproduction: [0.4, 3.6], infectious_period: [1, 1e-6]}
  1.2, first: {reproduction: [1.2, 2.8], infectious_period: [1e-6, 1]}
  1.2, last: {reproduction: [1.2, 2.8], infectious_period: [1, 1e-6]}
  2, first: {reproduction: [2, 2], infectious_period: [1e-6, 1]}
  2, last: {reproduction: [2, 2], infectious_period: [1, 1e-6]}
  2.8, first: {reproduction: [2.8, 1.2], infectious_period: [1e-6, 1]}
  2.8, last: {reproduction: [2.8, 1.2], infectious_period: [1, 1e-6]}
  3.6, first: {reproduction: [3.6, 0.4], infectious_period: [1e-6, 1]}
  3.6, last: {reproduction: [3.6, 0.4], infectious_period: [1, 1e-6]}
figures: [{kind: bounds, name: theorem_2_8}]
