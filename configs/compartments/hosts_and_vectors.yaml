# People and mosquitoes, from one infectious person. n counts both, and final_size too.
# R0 is for one step, from person to mosquito or back: the square root of the usual figure.
name: compartments_hosts_and_vectors
model: compartments
seed: 2026
replicates: 2000

compartments: [Sh, Ih, Rh, Sv, Iv]
transitions:
  people infected: {from: Sh, to: Ih, rate: bites * to_host * Sh * Iv / (Sh + Ih + Rh)}
  vectors infected: {from: Sv, to: Iv, rate: bites * to_vector * Sv * Ih / (Sh + Ih + Rh)}
  recovery: {from: Ih, to: Rh, rate: Ih / 7}
  replacement: {from: Iv, to: Sv, rate: Iv / 10}    # a mosquito dies, and a new one hatches

parameters:
  n: 1e5
  to_host: 0.3
  to_vector: 0.3
  initial_fraction: {Sv: 2/3}
  initial: {Ih: 1}
  until: 1500

grid:
  bites: [0.4, 0.5, 0.6, 0.8]

figures:
  - {kind: estimates, along: bites, of: [p_major, "mean(final[Rh])", mean(peak_time)]}
  - peak
