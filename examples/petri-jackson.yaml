# A Jackson network. A queue with rate μ that routes with chance p is a transition with rate μp.
kind: petri-net
places: {web: 0, cache: 0, database: 0}
transitions:
  arrive: {to: web, rate: 10}
  answer: {from: web, rate: 25}
  look_up: {from: web, to: cache, rate: 25}
  hit: {from: cache, to: web, rate: 32}
  miss: {from: cache, to: database, rate: 8}
  fetch: {from: database, to: web, rate: 5}
