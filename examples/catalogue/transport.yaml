# Rules about meals, parcels and rides.
version: 1
name: transport
epoch: 1s

processes:
  kitchen:
    topic: kitchen.events
    keys: {meal: event.meal}
    propositions:
      slot_opens: {when: event.type == "Scheduled", at: timestamp(event.slot) - duration("10m")}
      slot_closes: {when: event.type == "Scheduled", at: timestamp(event.slot) + duration("10m")}
      handed_over: event.type == "HandedOver"
  depot:
    topic: depot.events
    keys: {parcel: event.parcel}
    propositions:
      arrived: event.type == "Arrived"
      delivered: event.type == "Delivered"
  taxis:
    topic: taxis.events
    keys: {ride: event.ride}
    propositions:
      started: event.type == "Started"
      ended: event.type == "Ended"
      fare: event.type == "Fare"

properties:
  meal-on-time:
    description: A meal comes within ten minutes of its own slot, early or late.
    formula: G(handed_over -> O[0,1d] slot_opens) & G(slot_closes -> O[0,1d] handed_over)
  parcel-delivered:
    description: A parcel at the depot is delivered within two days.
    rule: after arrived expect delivered within 2d
  ride-ends:
    description: A ride ends within two hours.
    rule: after started expect ended within 2h
  ride-is-whole:
    description: A ride has one start, one end and one fare, and no more.
    formula: >-
      G(started | ended | fare ->
        {count(started) <= 1 && count(ended) <= 1 && count(fare) <= 1} &
        F[0,3h] {count(started) + count(ended) + count(fare) == 3})
    retire_after: 1d
