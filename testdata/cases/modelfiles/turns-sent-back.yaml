# The first player lands on the second and is sent to 0. The second finishes in step 4, and the first in step 9.
chain: {board: {squares: 4, die: [1]}}
players: [{start: 1}, {start: 2}]
order: turns
meet: {mover: 0}
events:
  turns: 1
  setbacks: sum(to < from)
