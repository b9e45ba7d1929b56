# The shop example on Apache Kafka, with a monitor container for each service.
#
#   docker compose up --build
#
# Console: http://localhost:8080   Alertmanager: http://localhost:9093   Kafka: localhost:9092
name: ringwatch

x-ringwatch: &ringwatch
  build: .
  restart: on-failure
  # Longer than the 10 s that a monitor may take to drain and save its checkpoint.
  stop_grace_period: 20s
  environment:
    RINGWATCH_BROKERS: kafka:19092
  volumes:
    - ./examples/shop:/shop:ro
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:19093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      retries: 12

  traffic:
    <<: *ringwatch
    command: demo traffic

  monitor-orders:
    <<: *ringwatch
    command: run /shop/shop.yaml --process orders --http :9100

  monitor-payments:
    <<: *ringwatch
    command: run /shop/shop.yaml --process payments --http :9100

  monitor-shipping:
    <<: *ringwatch
    command: run /shop/shop.yaml --process shipping --http :9100

  alert:
    <<: *ringwatch
    command: alert /shop/shop.yaml --alertmanager http://alertmanager:9093 --http :9100

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./examples/shop/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro

  console:
    <<: *ringwatch
    command: console /shop/shop.yaml --http :8080 --allow-host localhost
    ports: ["127.0.0.1:8080:8080"]
