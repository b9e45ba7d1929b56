spec: transport.yaml

tests:
  - name: a meal within its margin, before it, or after it
    events:
      - {at: 0s, process: kitchen, event: {type: Scheduled, meal: good, slot: $at+1h}}
      - {at: 0s, process: kitchen, event: {type: Scheduled, meal: early, slot: $at+2h}}
      - {at: 0s, process: kitchen, event: {type: Scheduled, meal: late, slot: $at+30m}}
      - {at: 65m, process: kitchen, event: {type: HandedOver, meal: good}}
      - {at: 65m, process: kitchen, event: {type: HandedOver, meal: early}}
      - {at: 65m, process: kitchen, event: {type: HandedOver, meal: late}}
    until: 1d
    expect:
      - {property: meal-on-time, key: late, verdict: violated, at: 40m}
      - {property: meal-on-time, key: early, verdict: violated, at: 65m}

  - name: a parcel is delivered, or stays at the depot
    events:
      - {at: 0s, process: depot, event: {type: Arrived, parcel: good}}
      - {at: 0s, process: depot, event: {type: Arrived, parcel: bad}}
      - {at: 1d, process: depot, event: {type: Delivered, parcel: good}}
    until: 7d
    expect: [{property: parcel-delivered, key: bad, verdict: violated, at: 2d}]

  - name: a ride ends, or goes on
    properties: [ride-ends]
    events:
      - {at: 0s, process: taxis, event: {type: Started, ride: good}}
      - {at: 0s, process: taxis, event: {type: Started, ride: bad}}
      - {at: 40m, process: taxis, event: {type: Ended, ride: good}}
    until: 1d
    expect: [{property: ride-ends, key: bad, verdict: violated, at: 2h}]

  - name: a whole ride, one with two fares in a second, and one with none
    properties: [ride-is-whole]
    events:
      - {at: 0s, process: taxis, event: {type: Started, ride: good}}
      - {at: 0s, process: taxis, event: {type: Started, ride: doubled}}
      - {at: 0s, process: taxis, event: {type: Started, ride: free}}
      - {at: 20m, process: taxis, event: {type: Ended, ride: good}}
      - {at: 20m, process: taxis, event: {type: Ended, ride: free}}
      - {at: 21m, process: taxis, event: {type: Fare, ride: good}}
      - {at: 21m, process: taxis, event: {type: Fare, ride: doubled}}
      - {at: 21m, process: taxis, event: {type: Fare, ride: doubled}}
    until: 2d
    expect:
      - {property: ride-is-whole, key: doubled, verdict: violated, at: 21m}
      - {property: ride-is-whole, key: free, verdict: violated, at: 3h}
