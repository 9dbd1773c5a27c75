# The variance (19) of Bertacchi, Kampf, Sava-Huss and Zucca (2021), on the parameters of their
# Figure 4. It is refuted as printed, and confirmed as corrected: see docs/models/coupon.md.
model: coupon
seed: 1
parameters:
  shares: [0.75, 0.25]
  weights: [1/3, 2/3]
  capacity: {dist: table, values: [0, 2, 4], probabilities: [1/4, 1/4, 1/2]}
claims:
  - label: the printed (19)
    statistic: var(final_size)/n | major
    value: >
      c^2*(V + theta) + (1 - c*m)^2*s
      - 2*c*theta*(1 - c*m)*(shares[1]*e1 + shares[2]*e2)
    where:
      <<: &parts
        m: 2.5                # the mean of the capacity, whose variance is 2.75
        e1: exp(-theta*weights[1]/shares[1])
        e2: exp(-theta*weights[2]/shares[2])
        s: shares[1]*e1*(1 - e1) + shares[2]*e2*(1 - e2)
        V: 2.75*(shares[1]*(1 - e1) + shares[2]*(1 - e2))
        d: weights[1]*e1 + weights[2]*e2
      c: (1 - d)/(1 - m*d)
  - label: the corrected (19)
    statistic: var(final_size)/n | major
    value: c^2*(V - theta) + (1 + c*m)^2*s
    where:
      <<: *parts
      c: d/(1 - m*d)
