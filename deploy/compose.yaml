# Written by `grid-testbed export`. To use it:
#   grid-testbed images        (once; add --offline without a container registry)
#   docker compose up --detach
#   docker compose exec operator cat /var/lib/gridflock/dashboard.token
#       (the token for the dashboard, at http://127.0.0.1:8640/)
#   docker compose down --volumes

x-confined: &confined
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
x-node: &node
  <<: *confined
  restart: on-failure
  depends_on:
    setup: {condition: service_completed_successfully}
  networks: [market]
  dns: [127.0.0.1]
  tmpfs: ['/tmp:size=16m']
services:
  setup:
    <<: *confined
    image: gridflock-operator:0.1.0
    command: [grid-testbed, provision, demo, --days=14, --seed=1, --pace=2.0, --out=/nodes]
    user: 0:0
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    healthcheck: {disable: true}
    tmpfs: [/tmp, /nodes, /var/lib/gridflock]
    volumes: ['broker.config:/nodes/broker', 'operator.config:/nodes/operator', 'solar-home-1-0.config:/nodes/solar-home-1-0',
      'solar-home-2-0.config:/nodes/solar-home-2-0', 'solar-home-3-0.config:/nodes/solar-home-3-0', 'solar-home-4-0.config:/nodes/solar-home-4-0',
      'solar-home-5-0.config:/nodes/solar-home-5-0', 'solar-home-6-0.config:/nodes/solar-home-6-0', 'solar-home-7-0.config:/nodes/solar-home-7-0',
      'solar-home-8-0.config:/nodes/solar-home-8-0', 'solar-home-9-0.config:/nodes/solar-home-9-0', 'solar-home-10-0.config:/nodes/solar-home-10-0',
      'solar-home-11-0.config:/nodes/solar-home-11-0', 'solar-home-12-0.config:/nodes/solar-home-12-0',
      'solar-home-13-0.config:/nodes/solar-home-13-0', 'solar-home-14-0.config:/nodes/solar-home-14-0',
      'flat-3-0.config:/nodes/flat-3-0', 'flat-9-0.config:/nodes/flat-9-0']
  broker:
    <<: *node
    image: gridflock-broker:0.1.0
    command: [mosquitto, -c, /etc/gridflock/mosquitto.conf]
    volumes: ['broker.config:/etc/gridflock:ro']
  operator:
    <<: *node
    image: gridflock-operator:0.1.0
    command: [python, -m, iso_server, serve, /etc/gridflock/operator.toml]
    volumes: ['operator.config:/etc/gridflock:ro', 'operator.state:/var/lib/gridflock']
    networks: [market, dashboard]
    ports: ['127.0.0.1:${GRIDFLOCK_PORT:-8640}:8640']
  solar-home-1-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-1-0.toml]
    volumes: ['solar-home-1-0.config:/etc/gridflock:ro', 'solar-home-1-0.state:/var/lib/gridflock']
  solar-home-2-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-2-0.toml]
    volumes: ['solar-home-2-0.config:/etc/gridflock:ro', 'solar-home-2-0.state:/var/lib/gridflock']
  solar-home-3-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-3-0.toml]
    volumes: ['solar-home-3-0.config:/etc/gridflock:ro', 'solar-home-3-0.state:/var/lib/gridflock']
  solar-home-4-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-4-0.toml]
    volumes: ['solar-home-4-0.config:/etc/gridflock:ro', 'solar-home-4-0.state:/var/lib/gridflock']
  solar-home-5-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-5-0.toml]
    volumes: ['solar-home-5-0.config:/etc/gridflock:ro', 'solar-home-5-0.state:/var/lib/gridflock']
  solar-home-6-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-6-0.toml]
    volumes: ['solar-home-6-0.config:/etc/gridflock:ro', 'solar-home-6-0.state:/var/lib/gridflock']
  solar-home-7-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-7-0.toml]
    volumes: ['solar-home-7-0.config:/etc/gridflock:ro', 'solar-home-7-0.state:/var/lib/gridflock']
  solar-home-8-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-8-0.toml]
    volumes: ['solar-home-8-0.config:/etc/gridflock:ro', 'solar-home-8-0.state:/var/lib/gridflock']
  solar-home-9-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-9-0.toml]
    volumes: ['solar-home-9-0.config:/etc/gridflock:ro', 'solar-home-9-0.state:/var/lib/gridflock']
  solar-home-10-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-10-0.toml]
    volumes: ['solar-home-10-0.config:/etc/gridflock:ro', 'solar-home-10-0.state:/var/lib/gridflock']
  solar-home-11-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-11-0.toml]
    volumes: ['solar-home-11-0.config:/etc/gridflock:ro', 'solar-home-11-0.state:/var/lib/gridflock']
  solar-home-12-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-12-0.toml]
    volumes: ['solar-home-12-0.config:/etc/gridflock:ro', 'solar-home-12-0.state:/var/lib/gridflock']
  solar-home-13-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-13-0.toml]
    volumes: ['solar-home-13-0.config:/etc/gridflock:ro', 'solar-home-13-0.state:/var/lib/gridflock']
  solar-home-14-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/solar-home-14-0.toml]
    volumes: ['solar-home-14-0.config:/etc/gridflock:ro', 'solar-home-14-0.state:/var/lib/gridflock']
  flat-3-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/flat-3-0.toml]
    volumes: ['flat-3-0.config:/etc/gridflock:ro', 'flat-3-0.state:/var/lib/gridflock']
  flat-9-0:
    <<: *node
    image: gridflock-agent:0.1.0
    command: [python, -m, edge_agent, run, /etc/gridflock/flat-9-0.toml]
    volumes: ['flat-9-0.config:/etc/gridflock:ro', 'flat-9-0.state:/var/lib/gridflock']
networks:
  market: {internal: true}
  dashboard: {}
volumes:
  broker.config: {}
  operator.config: {}
  operator.state: {}
  solar-home-1-0.config: {}
  solar-home-1-0.state: {}
  solar-home-2-0.config: {}
  solar-home-2-0.state: {}
  solar-home-3-0.config: {}
  solar-home-3-0.state: {}
  solar-home-4-0.config: {}
  solar-home-4-0.state: {}
  solar-home-5-0.config: {}
  solar-home-5-0.state: {}
  solar-home-6-0.config: {}
  solar-home-6-0.state: {}
  solar-home-7-0.config: {}
  solar-home-7-0.state: {}
  solar-home-8-0.config: {}
  solar-home-8-0.state: {}
  solar-home-9-0.config: {}
  solar-home-9-0.state: {}
  solar-home-10-0.config: {}
  solar-home-10-0.state: {}
  solar-home-11-0.config: {}
  solar-home-11-0.state: {}
  solar-home-12-0.config: {}
  solar-home-12-0.state: {}
  solar-home-13-0.config: {}
  solar-home-13-0.state: {}
  solar-home-14-0.config: {}
  solar-home-14-0.state: {}
  flat-3-0.config: {}
  flat-3-0.state: {}
  flat-9-0.config: {}
  flat-9-0.state: {}
