# Every field of the spec.
version: 1
name: shop
epoch: 1s
lateness: 2s
idle_after: 20s
max_future: 2h
partial_after: 1m
order: [shipping, payments, audit]
shards: 4
verdict_format: json

processes:
  shipping:
    topic: shipping.events
    format: protobuf
    schema: parcel.proto
    message: shop.Parcel
    key_format: protobuf
    key_schema: order.proto
    key_message: shop.Order
    key: key.id
    propositions:
      shipped: headers["ce_type"] == "parcel.shipped"
  payments:
    topic: payments.events
    envelope: cloudevents
    where: event.tenant == "eu" && event.live && event.amount > 0
    time: event.at
    time_format: ms
    timezone: Europe/Berlin
    key: event.order_id
    propositions:
      refunded: event.type in ["Refunded", "Reversed"]
      paid: event.type == "PaymentCaptured"
  audit:
    topic: audit.events
    propositions:
      frozen: event.tags.exists(t, t == "freeze")
      unused: "true"

properties:
  ships-in-time:
    formula: G(paid -> F[0,30m] shipped)
    description: Payé, donc expédié.
    severity: page
    labels: {team: logistics, tier: 1}
    repeat: true
    retire_after: 7d
  no-refund-while-frozen:
    formula: G !(frozen & refunded)
    scope: global
revise_within: 10m
recovery_grace: 5s
