# The SIR epidemic. 'epirun theory' shows its ODE, and 'epirun models compartments' every key.
model: compartments
seed: 1                  # leave it out, and one is drawn and recorded
replicates: 2000         # for each cell; raise it later, and only the new ones are simulated

compartments: [S, I, R]  # the first takes the rest of n
transitions:             # each rate is the total, in counts
  infection: {from: S, to: I, rate: beta * S * I / n}
  recovery: {from: I, to: R, rate: gamma * I}

parameters:
  beta: 0.5              # the names are yours
  gamma: 1/5
  initial: {I: 5}

grid:                    # a cell for every combination
  n: [1e3, 1e4, 1e5]     # two sizes or more bracket the limit
