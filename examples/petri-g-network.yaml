# A G-network. Cancellations, and half of what `control` serves, are negative customers for `work`.
kind: petri-net
places: {control: 0, work: 0}
transitions:
  order: {to: control, rate: 1}
  submit: {to: work, rate: 3}
  cancel: {removes: work, rate: 0.5}
  pass_on: {from: control, to: work, rate: 1}
  revoke: {from: control, removes: work, rate: 1}
  finish: {from: work, rate: 4}
