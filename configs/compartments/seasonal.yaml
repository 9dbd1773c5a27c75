# SIRS with a winter peak. The spread of the runs swells and shrinks as the linear noise predicts.
name: compartments_seasonal
model: compartments
seed: 2026
replicates: 500
times: {from: 0, to: 1095, points: 220}

compartments: [S, I, R]
transitions:
  infection: {from: S, to: I, rate: beta * (1 + season * cos(2 * pi * t / 365)) * S * I / n}
  recovery: {from: I, to: R, rate: I / 5}
  waning: {from: R, to: S, rate: R / 120}

parameters:
  beta: 0.36
  season: 0.15
  initial_fraction: {I: 0.02, R: 0.45}

grid:
  n: [5e4, 5e5]

figures:
  - {kind: paths, of: [S, I]}
  - incidence
