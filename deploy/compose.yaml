name: rescheduler

services:
  rescheduler:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [serve, --config, /etc/rescheduler/server.toml, --metrics-listen, "0.0.0.0:9464"]
    ports: ["50051:50051"]
    volumes:
      - state:/var/lib/rescheduler
      - ./server.toml:/etc/rescheduler/server.toml:ro
      - ./secrets:/etc/rescheduler/secrets:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    restart: unless-stopped
    stop_grace_period: 30s

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - metrics:/prometheus
    restart: unless-stopped

volumes:
  state:
  metrics:
