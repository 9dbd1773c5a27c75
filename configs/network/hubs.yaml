# At one R0, the more the degrees vary, the smaller is the outbreak.
name: network_hubs
model: network
seed: 1
replicates: 400
times: {from: 0, to: 80, points: 161}
parameters:
  n: 1e5
  r0: 2.5
  latent_period: {dist: gamma, mean: 2, shape: 3}
  infectious_period: {dist: gamma, mean: 4, shape: 3}
  initial: 10
cases:
  Poisson: {degree: {dist: poisson, mean: 5}}
  power law: {degree: {dist: power_law, exponent: 2, cutoff: 40, low: 2}}
figures: [degrees, paths]
