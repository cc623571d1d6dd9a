# The times spent well and ill are 5 and 2.5, with one onset and one death on average.
chain:
  rates: true
  states: [well, ill, dead]
  matrix: [[-0.25, 0.2, 0.05], [0.1, -0.4, 0.3], [0, 0, 0]]
events:
  years: dt
  onsets: to == "ill"
  cost: (from == "ill") * 900 * dt + 5000 * (to == "dead")
