# The central limit theorem for the final size of a Reed-Frost epidemic.
model: reed_frost
seed: 1
parameters:
  r0: 2
claims:
  - statistic: var(final_size)/n | major
    value: z*(1 - z) / (1 - r0*(1 - z))^2
    where:
      z: {solves: z = 1 - exp(-r0*z), between: [0.01, 1]}
