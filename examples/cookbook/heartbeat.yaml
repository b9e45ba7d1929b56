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
    rule: beat at least every 30s until stopped
    description: A worker reports every 30 seconds until it says that it has stopped.
    repeat: true
