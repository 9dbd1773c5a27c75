# Proposition 2.4: many first cases, so that the paths follow an ODE. Here tau = 15, 46 and 147.
name: multistage_large_regime
model: multistage
seed: 1
replicates: 50
times: {from: 0, to: 5, points: 101}
parameters: {stages: 2, regime: large, initial_exponent: 1/2}
grid:
  n: [1e7, 1e10, 1e13]
figures: [{kind: paths, name: proposition_2_4}]
