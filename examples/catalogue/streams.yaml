# Rules about a stream itself: its pace, its order and its trend.
version: 1
name: streams
epoch: 1s

processes:
  market:
    topic: market.events
    keys: {symbol: event.symbol, feed: event.feed}
    values: {price: event.price}
    propositions:
      tick: event.type == "Tick"
  trades:
    topic: trades.events
    keys: {customer: event.customer, supplier: event.supplier}
    values: {millis: event.latency_ms}
    propositions:
      traded: event.type == "Traded"
  store:
    topic: store.events
    keys: {aggregate: event.aggregate}
    values: {number: event.sequence}
    propositions:
      stored: has(event.sequence)

properties:
  symbol-alive:
    description: No symbol is silent for five seconds.
    per: symbol
    rule: tick at least every 5s
  feed-keeps-pace:
    description: A feed's last ten seconds have at least half the rate of its last minute.
    per: feed
    rule: always {12 * count(tick, 9s) >= count(tick, 59s)}
  no-rebound:
    description: A price that has been falling does not rise with the next tick.
    per: symbol
    formula: G(tick & {last(tick.price) > prev(tick.price)} -> !Y(!tick S (tick & {last(tick.price) < prev(tick.price)})))
    retire_after: 1d
  customer-latency: &latency
    description: Over half an hour, the least, the greatest and the mean latency stay within their limits.
    per: customer
    rule: whenever traded require {min(traded.millis, 30m) >= 1 && max(traded.millis, 30m) <= 1000 && avg(traded.millis, 30m) <= 200}
  supplier-latency:
    <<: *latency
    per: supplier
  no-gaps:
    description: Each event's sequence number is one more than the one before.
    rule: whenever stored require {last(stored.number) == first(stored.number) + count(stored) - 1}
    retire_after: 30d
