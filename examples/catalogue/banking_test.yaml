spec: banking.yaml

x-events:
  - &watched {process: accounts, event: {type: Payment, account: ann, payee: J. Doe}}
  - &coffee {process: cards, event: {type: Purchase, card: c-1, amount: 3}}

tests:
  - name: only payments to the watch list count
    events:
      - {at: 0s, <<: *watched}
      - {at: 5h, <<: *watched}
      - {at: 6h, <<: *watched}
      - {at: 7h, process: accounts, event: {type: Payment, account: ann, payee: Baker}}
      - {at: 25h, <<: *watched}
      - {at: 26h, <<: *watched}
    expect: [{property: watch-list, key: ann, verdict: violated, at: 26h}]

  - name: the fourth purchase in a minute
    events: [{at: 0s, <<: *coffee}, {at: 50s, <<: *coffee}, {at: 70s, <<: *coffee}, {at: 80s, <<: *coffee}, {at: 80s, <<: *coffee}]
    expect: [{property: card-velocity, key: c-1, verdict: violated, at: 80s}]

  - name: another country on another day, or on the same
    events:
      - {at: 9h, process: accounts, event: {type: Login, account: ann, country: DE}}
      - {at: 10h, process: accounts, event: {type: Withdrawal, account: ann, country: DE}}
      - {at: 25h, process: accounts, event: {type: Withdrawal, account: ann, country: BR}}
      - {at: 30h, process: accounts, event: {type: Login, account: ann, country: DE}}
    expect: [{property: one-country-a-day, verdict: violated, at: 30h, key: '["ann","2026","1"]'}]

  - name: a withdrawal long after a warning, or soon
    events:
      - {at: 0s, process: accounts, event: {type: FraudWarning, account: ann}}
      - {at: 20m, process: accounts, event: {type: FraudWarning, account: bob}}
      - {at: 40m, process: accounts, event: {type: Withdrawal, account: ann}}
      - {at: 40m, process: accounts, event: {type: Withdrawal, account: bob}}
    expect: [{property: heeds-warnings, key: bob, verdict: violated, at: 40m}]

  - name: a large purchase before a small one, and after it
    events:
      - {at: 0s, process: cards, event: {type: Purchase, card: c-1, amount: 900}}
      - {at: 5m, <<: *coffee}
      - {at: 19m, process: cards, event: {type: Purchase, card: c-1, amount: 900}}
    expect: [{property: card-testing, key: c-1, verdict: violated, at: 19m}]

  - name: a small transfer, a reported one, and a forgotten one
    events:
      - {at: 0s, process: transfers, event: {type: Transfer, transfer: small, amount: 2000}}
      - {at: 0s, process: transfers, event: {type: Transfer, transfer: good, amount: 5000}}
      - {at: 0s, process: transfers, event: {type: Transfer, transfer: bad, amount: 2000.01}}
      - {at: 4d, process: transfers, event: {type: Reported, transfer: good}}
    until: 30d
    expect: [{property: reported-in-time, key: bad, verdict: violated, at: 5d}]
