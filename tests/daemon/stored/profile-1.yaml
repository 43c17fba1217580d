version: 1
name: zoned-redis
extends: redis
model: {zones: 3}
signals:
  memory: last(redis_memory_used_bytes)
