# One service sends structured CloudEvents and the other binary ones; the spec need not know which.
#
#   ringwatch replay refunds.yaml returns=returns.jsonl billing=billing.jsonl
#
# Both files are in the format of `kcat -J`, which keeps the headers.
version: 1
name: refunds
epoch: 1s

processes:
  returns:
    topic: returns.events
    envelope: cloudevents
    time: event.time
    key: event.subject
    propositions:
      returned: event.type == "com.example.parcel.returned" && event.data.condition != "damaged"
  billing:
    topic: billing.events
    envelope: cloudevents
    time: event.time
    key: event.subject
    propositions:
      refunded: event.type == "com.example.refund.issued" && event.data.amount > 0

properties:
  refunded-in-time:
    formula: G(returned -> F[0,1h] refunded)
    description: A parcel that comes back undamaged is refunded within an hour.
