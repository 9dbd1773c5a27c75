# Who is at risk in a real office: 92 people, and each pair's seconds face to face over two weeks.
# From SocioPatterns, "Contacts in a workplace": Génois, Vestergaard, Fournet, Panisson, Bonmarin
# and Barrat 2015, Network Science 3, 326-347, doi:10.1017/nws.2015.10. The disease is made up.
name: network_office
model: network
seed: 1
replicates: 50000
times: {from: 0, to: 60, points: 31}
parameters:
  edges: office_contacts.csv
  columns: {weight: seconds}
  transmission: 2e-4
  infectious_period: {dist: gamma, mean: 3, shape: 2}
  initial_nodes: [492]
  track: all
figures: [risk, histogram, paths]
