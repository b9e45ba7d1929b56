# The deadline is in the event.
version: 1
name: promised-date
epoch: 1s

processes:
  orders:
    topic: orders.events
    key: key
    propositions:
      due: {when: event.type == "OrderConfirmed", at: event.deliver_by}
  carrier:
    topic: carrier.events
    key: key
    propositions:
      delivered: event.type == "Delivered"

properties:
  as-promised:
    rule: due only after delivered within 60d
    description: An order arrives by the date that it was promised for.
