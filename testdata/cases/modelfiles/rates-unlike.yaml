# Clocks of rates 1 and 3: the first to ring does so after 1/4, and the last after 1 + 1/3 - 1/4.
players:
  - chain: {rates: true, edges: [[set, rung, 1]]}
  - chain: {rates: true, edges: [[set, rung, 3]]}
events:
  time: dt
  slow_first: to[1] == "rung" and to[2] == "set"
