# Rules about accounts, cards and transfers.
version: 1
name: banking
epoch: 1s

processes:
  accounts:
    topic: accounts.events
    keys:
      account: event.account
      account_day: "[event.account, timestamp.getFullYear(), timestamp.getDayOfYear()]"
    values: {country: event.country}
    propositions:
      login: event.type == "Login"
      warned: event.type == "FraudWarning"
      withdrawn: event.type == "Withdrawal"
      # The list is a part of the spec; changing it is a change of the rule.
      paid_watched: event.type == "Payment" && event.payee in ["Acme Shell Ltd", "J. Doe"]
  cards:
    topic: cards.events
    keys: {card: event.card}
    propositions:
      used: event.type == "Purchase"
      small: event.type == "Purchase" && event.amount < 50
      large: event.type == "Purchase" && event.amount > 500
  transfers:
    topic: transfers.events
    keys: {transfer: event.transfer}
    propositions:
      big_transfer: event.type == "Transfer" && event.amount > 2000
      reported: event.type == "Reported"

properties:
  watch-list:
    description: An account makes at most three payments a day to names on the watch list.
    per: account
    rule: at most 3 paid_watched within 24h
  card-velocity:
    description: A card is used at most three times in a minute.
    rule: at most 3 used within 1m
  one-country-a-day:
    description: A day's logins and withdrawals are all in one country.
    per: account_day
    rule: never {min(login.country) != max(withdrawn.country) || max(login.country) != min(withdrawn.country)}
    retire_after: 1d
  heeds-warnings:
    description: Nothing is withdrawn in the half hour after a fraud warning.
    per: account
    formula: G(warned -> G[0,30m] !withdrawn)
  card-testing:
    description: A small purchase is not followed by a large one within 15 minutes.
    rule: after small never large within 15m
  reported-in-time:
    description: A transfer of more than 2,000 is reported within five days.
    rule: after big_transfer expect reported within 5d
