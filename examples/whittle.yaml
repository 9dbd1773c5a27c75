# Whittle (1955): in the Markov SIR epidemic, a first cases start a major outbreak with
# probability 1 - (1/R0)^a. An exponential infectivity gives that epidemic's final size.
model: reed_frost
seed: 1
parameters:
  infectivity: {dist: exponential, mean: 1}
grid:
  r0: [1.5, 3]
  initial: [1, 3]
claims:
  - {statistic: p_major, value: 1 - (1/r0)^initial}
