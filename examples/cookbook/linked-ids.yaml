# A later event knows the order only by another id.
version: 1
name: linked-ids
epoch: 1s

processes:
  payments:
    topic: payments.events
    keys: {order: event.order_id}
    propositions:
      paid: event.type == "PaymentCaptured"
  shipping:
    topic: shipping.events
    keys:
      order: {each: event.order_ids}
      shipment: event.shipment_id
  carrier:
    topic: carrier.events
    keys: {shipment: event.shipment_id}
    propositions:
      delivered: event.type == "Delivered"

properties:
  arrives:
    per: order
    rule: after paid expect delivered within 3d
    description: A paid order arrives within three days.

links:
  - {from: shipment, to: order, retire_after: 30d}
