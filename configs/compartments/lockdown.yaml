# The whole United Kingdom in five age groups, with a lockdown of 60 days from day 50.
# The POLYMOD contacts and the head counts are credited in ../reed_frost/polymod.yaml.
# The other values are only an example.
name: compartments_lockdown
model: compartments
seed: 2026
replicates: 200
times: {from: 0, to: 360, points: 181}

compartments: [S, E, I, R]
transitions:
  infection:
    from: S
    to: E
    rate: p * (1 - cut * (after(start) - after(start + days))) * S * contact(I) / n
  onset: {from: E, to: I, rate: E / 3}
  recovery: {from: I, to: R, rate: I / 4}

parameters:
  contacts: ../reed_frost/polymod_contacts.csv
  shares: {0-4: 3453670, 5-17: 9761554, 18-39: 18110368, 40-64: 19288101, 65+: 9673058}
  p: 0.04
  start: 50
  days: 60
  initial_fraction: {I: 1e-4}

cases:
  no action: {cut: 0}
  light: {cut: 0.35}
  strict: {cut: 0.7}
baseline: no action

figures:
  - incidence
  - {kind: paths, of: [I, "I[65+]"]}
  - peak
  - {kind: estimates, along: case, of: [attack_rate, mean(peak), "attack_rate[65+]"]}
