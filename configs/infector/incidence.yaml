# A quick type drives the start of the epidemic, and a slow one its long tail.
name: infector_incidence
model: infector
misprints: true
seed: 1
replicates: 300
times: {from: 0, to: 160, points: 321}
parameters:
  n: 1e6
  types: [quick, slow]
  shares: [0.5, 0.5]
  reproduction: 2
  infectious_period: [{dist: exponential, mean: 1}, {dist: exponential, mean: 20}]
figures: [incidence]
