# A town's hospital against its beds. The ODE says yes or no, but the runs give a chance.
# The values are only an example.
name: compartments_hospital
model: compartments
seed: 2026
replicates: 2000
times: {from: 0, to: 250, points: 126}

compartments: [S, E, I, H, R, D]
transitions:
  infection: {from: S, to: E, rate: 0.45 * (1 - cut * after(15)) * S * I / n}
  onset: {from: E, to: I, rate: E / 3, stages: 2}
  recovery: {from: I, to: R, rate: (1 - severe) * I / 4}
  admission: {from: I, to: H, rate: severe * I / 4}
  discharge: {from: H, to: R, rate: H / 10}
  death:                 # those with no bed die three times as fast
    from: H
    to: D
    rate: (H + 2 * max(0, H - beds * n)) / 100
peak: [H]

parameters:
  n: 1e5
  beds: 0.002            # a share of n, so that the model has a limit
  severe: 0.02
  initial_fraction: {I: 0.002}

grid:
  cut: [0, 0.08, 0.12, 0.16, 0.25]

statistics: [p(peak > beds*n)]
figures:
  - load
  - {kind: estimates, along: cut, of: [p(peak>beds*n), mean(peak), "mean(final[D])"]}
