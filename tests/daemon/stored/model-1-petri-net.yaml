kind: petri-net
version: 1
places: {a: 0, b: 0}
transitions:
  read_a:
    to: {a: 1}
    rate: 2.0
  read_b:
    to: {b: 1}
    rate: 2.0
  write:
    to: {a: 1, b: 1}
    rate: 1.0
  serve_a:
    from: {a: 1}
    rate: {min: 1.0, max: 10.0}
  serve_b:
    from: {b: 1}
    rate: {min: 1.0, max: 10.0}
  join:
    from: {a: 1, b: 1}
    rate: free
constraints: [serve_a + serve_b + join <= 12, rho(a) <= 0.8]
objective: {minimize: tokens(a) + tokens(b)}
