# The chain of rates-matrix.yaml, from a file.
chain: {file: ../games/illness.csv, rates: true}
events:
  years: dt
  onsets: to == "ill"
  cost: (from == "ill") * 900 * dt + 5000 * (to == "dead")
