# Rules about sessions, logons and programs.
version: 1
name: security
epoch: 1s

processes:
  sessions:
    topic: sessions.events
    keys: {user: event.user, address: event.address}
    values: {name: event.user}
    propositions:
      login: event.type == "Login"
      logout: event.type == "Logout"
      refused: event.type == "LogonFailed"
      invited: event.type == "Invitation"
      other: '!(event.type in ["Login", "Invitation"])'
  hosts:
    topic: hosts.events
    keys: {program: "[event.host, event.pid]"}
    propositions:
      launched: event.type == "Launched"
      connected: event.type == "Connected"
      failed: event.type == "Failed"
      exited: event.type == "Exited"

properties:
  stays-offline:
    description: A program does not go to the network just after its launch.
    formula: G(launched -> G[0,1m] !connected)
  runs-cleanly:
    description: A program reports no failure between its launch and its exit.
    rule: after launched never failed until exited
  logs-out:
    description: A session lasts 100 minutes at most.
    per: user
    rule: after login expect logout within 100m
  brute-force:
    description: No address fails five logons in five minutes.
    per: address
    rule: at most 4 refused within 5m
  name-spraying:
    description: No address tries five different names in five minutes.
    per: address
    rule: whenever refused require {distinct(refused.name, 5m) <= 4}
  invites-first:
    description: The next thing that a user does after a login is to invite someone, within a day.
    per: user
    formula: G(login -> X(!(other | login) U[0,24h] invited))
