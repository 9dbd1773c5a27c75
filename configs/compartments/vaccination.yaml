# The United Kingdom in five age groups: whom to vaccinate while an epidemic grows?
# The POLYMOD contacts and the head counts are credited in ../reed_frost/polymod.yaml.
# The other values are only an example.
name: compartments_vaccination
model: compartments
seed: 2026
replicates: 200
times: {from: 0, to: 300, points: 151}

compartments: [S, V, E, I, R]
transitions:
  infection: {from: S, to: E, rate: p * S * contact(I) / n}
  vaccination: {from: S, to: V, rate: uptake * S * (1 - after(40))}
  breakthrough: {from: V, to: E, rate: (1 - efficacy) * p * V * contact(I) / n}
  onset: {from: E, to: I, rate: E / 3}
  recovery: {from: I, to: R, rate: I / 4}

parameters:
  contacts: ../reed_frost/polymod_contacts.csv
  shares: {0-4: 3453670, 5-17: 9761554, 18-39: 18110368, 40-64: 19288101, 65+: 9673058}
  p: 0.04
  efficacy: 0.8
  initial_fraction: {I: 1e-4}

cases:                   # the two age groups are about as large
  nobody: {uptake: 0}
  ages 65+: {uptake: [0, 0, 0, 0, 0.04]}
  ages 5-17: {uptake: [0, 0.04, 0, 0, 0]}
baseline: nobody

figures:
  - attack_rates
  - incidence
  - paths_by_type
  - {kind: estimates, along: case, of: [attack_rate, "attack_rate[5-17]", "attack_rate[65+]"]}
