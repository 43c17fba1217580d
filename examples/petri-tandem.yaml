# Three M/M/1 queues in tandem: every reversed rate comes out as the arrival rate.
kind: petri-net
places: {first: 0, second: 0, third: 0}
transitions:
  arrive: {to: first, rate: 1}
  serve_first: {from: first, to: second, rate: 2}
  serve_second: {from: second, to: third, rate: 3}
  serve_third: {from: third, rate: 5}
