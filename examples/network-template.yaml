summary: stations in a row
parameters:
  stages: {type: count, default: 3, min: 1, max: 100, help: how many}
  time: {type: time, default: 10ms, help: at each}
network: |
  classes:
    job: {rate: 50}
  nodes:
    arrivals: {type: source, to: stage0}
  {% for n in range(stages) %}
    stage{{ n }}: {service: {{ time }}, to: {{ "done" if loop.last else "stage%d" % (n + 1) }}}
  {% endfor %}
    done: {type: sink}
