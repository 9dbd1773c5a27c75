# People and mosquitoes, from one infectious person.
# R0 is for one step, from person to mosquito or back: the square root of the usual figure.
name: compartments_hosts_and_vectors
model: compartments
seed: 2026
replicates: 2000

compartments: [Sh, Ih, Rh, Sv, Iv]
outside: [Sv, Iv]        # they are not among the n people, and not counted as cases
transitions:
  people infected: {from: Sh, to: Ih, rate: bites * to_host * Sh * Iv / n}
  vectors infected: {from: Sv, to: Iv, rate: bites * to_vector * Sv * Ih / n}
  recovery: {from: Ih, to: Rh, rate: Ih / 7}
  replacement: {from: Iv, to: Sv, rate: Iv / 10}    # a mosquito dies, and a new one hatches

parameters:
  n: 3e4
  to_host: 0.3
  to_vector: 0.3
  initial_fraction: {Sv: 2}    # mosquitoes for each person
  initial: {Ih: 1}
  until: 1500

grid:
  bites: [0.4, 0.5, 0.6, 0.8]

figures:
  - {kind: estimates, along: bites, of: [p_major, attack_rate, mean(duration)]}
  - peak
