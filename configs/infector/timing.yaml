# Theorems 2.7 and 2.8: the share caused by type 1, as type 2's period goes from short to long.
name: infector_timing
model: infector
misprints: true
seed: 1
replicates: 400
parameters:
  n: 1e5
  shares: [0.5, 0.5]
  reproduction: [2.8, 1.2]
  infectious_period:
    1: {dist: exponential, mean: 1}
    2: {dist: exponential}
grid:
  infectious_period.2.mean: [0.01, 0.05, 0.2, 0.5, 1, 2, 5, 20, 100]
figures: [{kind: estimates, name: between_the_bounds, of: "rho[1,*]"}]
