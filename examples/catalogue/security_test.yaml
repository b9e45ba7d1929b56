spec: security.yaml

x-events:
  - &ann {process: sessions, event: {type: LogonFailed, user: ann, address: a-1}}

tests:
  - name: the connection must be the launched program's own
    events:
      - {at: 0s, process: hosts, event: {type: Launched, host: web, pid: 1}}
      - {at: 5s, process: hosts, event: {type: Connected, host: db, pid: 1}}
      - {at: 9s, process: hosts, event: {type: Connected, host: web, pid: 1}}
    expect: [{property: stays-offline, verdict: violated, at: 9s, key: '["web","1"]'}]

  - name: a failure after the exit, or before it
    events:
      - {at: 0s, process: hosts, event: {type: Launched, host: web, pid: 1}}
      - {at: 0s, process: hosts, event: {type: Launched, host: web, pid: 2}}
      - {at: 1m, process: hosts, event: {type: Exited, host: web, pid: 1}}
      - {at: 2m, process: hosts, event: {type: Failed, host: web, pid: 1}}
      - {at: 2m, process: hosts, event: {type: Failed, host: web, pid: 2}}
    expect: [{property: runs-cleanly, verdict: violated, at: 2m, key: '["web","2"]'}]

  - name: a user logs out, or stays
    properties: [logs-out]
    events:
      - {at: 0s, process: sessions, event: {type: Login, user: ann}}
      - {at: 0s, process: sessions, event: {type: Login, user: bob}}
      - {at: 1h, process: sessions, event: {type: Logout, user: ann}}
    until: 1d
    expect: [{property: logs-out, key: bob, verdict: violated, at: 100m}]

  - name: five failures with one name are brute force, and no spraying
    events: [{at: 0s, <<: *ann}, {at: 4m, <<: *ann}, {at: 6m, <<: *ann}, {at: 7m, <<: *ann}, {at: 8m, <<: *ann}, {at: 9m, <<: *ann}]
    expect: [{property: brute-force, key: a-1, verdict: violated, at: 9m}]

  - name: five names are spraying
    properties: [name-spraying]
    events:
      - {at: 0s, <<: *ann}
      - {at: 1s, process: sessions, event: {type: LogonFailed, user: bob, address: a-1}}
      - {at: 1s, process: sessions, event: {type: LogonFailed, user: cat, address: a-1}}
      - {at: 2s, process: sessions, event: {type: LogonFailed, user: dan, address: a-1}}
      - {at: 3s, process: sessions, event: {type: LogonFailed, user: eve, address: a-2}}
      - {at: 4s, process: sessions, event: {type: LogonFailed, user: eve, address: a-1}}
    expect: [{property: name-spraying, key: a-1, verdict: violated, at: 4s}]

  - name: an invitation comes next, after something else, or never
    properties: [invites-first]
    events:
      - {at: 0s, process: sessions, event: {type: Login, user: ann}}
      - {at: 0s, process: sessions, event: {type: Login, user: bob}}
      - {at: 0s, process: sessions, event: {type: Login, user: cat}}
      - {at: 1h, process: sessions, event: {type: Search, user: bob}}
      - {at: 2h, process: sessions, event: {type: Invitation, user: ann}}
      - {at: 2h, process: sessions, event: {type: Invitation, user: bob}}
    until: 2d
    expect:
      - {property: invites-first, key: bob, verdict: violated, at: 1h}
      - {property: invites-first, key: cat, verdict: violated, at: 24h1s}
