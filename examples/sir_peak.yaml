# The largest share of people who are infectious at once, in the Markov SIR epidemic.
model: dynamic_graph   # with no edges, it is mass action
seed: 1
times: [1]             # any time turns on the clock, and so the peak
parameters:
  transmission: 2.5
  infectious_period: {dist: exponential, mean: 1}
claims:
  - statistic: mean(peak_prevalence) | major
    value: 1 - (1 + log(r0))/r0
