# RB-2-2 as a net: spend a budget of service rates so that the fewest tokens wait.
kind: petri-net
places: {a: 0, b: 0}
transitions:
  read_a: {to: a, rate: 2}
  read_b: {to: b, rate: 2}
  write: {to: [a, b], rate: 1}
  serve_a: {from: a, rate: {min: 1, max: 10}}
  serve_b: {from: b, rate: {min: 1, max: 10}}
  join: {from: [a, b], rate: free}
constraints:
  - serve_a + serve_b + join <= 12
  - rho(a) <= 0.8
objective:
  minimize: tokens(a) + tokens(b)
