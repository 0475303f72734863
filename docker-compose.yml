# Redis, the acquirer and any number of processors. See docs/install.md.
services:
  acquirer:
    build: .
    # Stopped before the processors, which it needs to save the last frames.
    depends_on:
      processor:
        condition: service_healthy
      redis:
        condition: service_healthy
    volumes:
      - recordings:/data/recordings
      - state:/data/state
    environment:
      FRAMEWELL_REDIS: &redis-url redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD to a secret of letters and digits}@redis:6379
      FRAMEWELL_TOKEN: &token ${FRAMEWELL_TOKEN:?set FRAMEWELL_TOKEN to a secret}
      FRAMEWELL_SOURCE: ${FRAMEWELL_SOURCE:-sim}
      FRAMEWELL_SIZE: ${FRAMEWELL_SIZE:-}
      FRAMEWELL_PIXEL_FORMAT: ${FRAMEWELL_PIXEL_FORMAT:-}
      FRAMEWELL_FPS: ${FRAMEWELL_FPS:-}
    ports:
      - '127.0.0.1:7600:7600'
    command: [serve, --host, 0.0.0.0, --port, '7600', --processors, '0']
    restart: unless-stopped
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:7600/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s
      timeout: 5s
      start_period: 30s
    init: true
    # Frames that are only in memory when this runs out are lost.
    stop_grace_period: 10m

  processor:
    build: .
    depends_on:
      redis:
        condition: service_healthy
    volumes:
      - recordings:/data/recordings
    environment:
      FRAMEWELL_REDIS: *redis-url
      FRAMEWELL_TOKEN: *token
    command: [processor, --threads, '1', --host, 0.0.0.0, --metrics-port, '7601']
    restart: unless-stopped
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:7601/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s
      timeout: 5s
      start_period: 30s
    deploy:
      replicas: 2
    init: true
    stop_grace_period: 1m

  redis:
    image: redis:7.4-bookworm
    environment:
      REDISCLI_AUTH: &redis-password ${REDIS_PASSWORD:?set REDIS_PASSWORD to a secret of letters and digits}
      # Keeps freed pages, since a frame in fresh memory costs Redis more than all else it does.
      MALLOC_CONF: dirty_decay_ms:-1,muzzy_decay_ms:-1,oversize_threshold:0
    # Redis only carries copies, so it keeps nothing on disk.
    # prettier-ignore
    command: [
      redis-server, --bind, 0.0.0.0, --port, '6379', --requirepass, *redis-password,
      --save, '', --appendonly, 'no', --maxmemory, 2gb, --maxmemory-policy, noeviction,
    ]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, -e, -p, '6379', ping]
      interval: 5s
      timeout: 5s
    user: redis
    stop_grace_period: 10s

volumes:
  recordings:
  state:
