# Infinispan counts operations, not whole transactions. An application that times its own can add them.
extends: infinispan
signals:
  requests: rate(app_transaction_seconds_count)
  request_latency: rate(app_transaction_seconds_sum) / rate(app_transaction_seconds_count)
  clients: app_clients
