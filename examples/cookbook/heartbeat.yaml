# An event must keep coming.
version: 1
name: heartbeat
epoch: 1s

processes:
  workers:
    topic: workers.events
    key: key
    propositions:
      beat: event.type == "Heartbeat"
      stopped: event.type == "Stopped"

properties:
  alive:
    formula: G(beat & !stopped -> F[1,30s] (beat | stopped))
    description: A worker reports every 30 seconds until it says that it has stopped.
    repeat: true
