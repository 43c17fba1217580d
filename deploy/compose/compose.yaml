# docker compose -f deploy/compose/compose.yaml up
# gridcast is on port 19474, Prometheus on 9090 and Grafana on 3000, all on loopback.
services:
  gridcast:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    ports: ["127.0.0.1:19474:19474"]
    volumes:
      - ./gridcast.yaml:/etc/gridcast/gridcast.yaml:ro
      - ../../daemon/demo/redis.om.gz:/etc/gridcast/redis.om.gz:ro
      - gridcast:/var/lib/gridcast
  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
  grafana:
    image: grafana/grafana:11.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
    volumes:
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/gridcast.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro
volumes:
  gridcast:
