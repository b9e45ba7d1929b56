spec: support.yaml

tests:
  - name: a Friday's ticket is due on Monday
    events:
      - {at: 2026-01-09T15:00:00+01:00, process: desk, event: {type: Opened, ticket: good}}
      - {at: 2026-01-09T15:00:00+01:00, process: desk, event: {type: Opened, ticket: bad}}
      - {at: 2026-01-12T10:30:00+01:00, process: desk, event: {type: Answered, ticket: good}}
      - {at: 2026-01-12T11:30:00+01:00, process: desk, event: {type: Answered, ticket: bad}}
    expect: [{property: answered-in-time, key: bad, verdict: violated, at: 2026-01-12T11:00:00+01:00}]
