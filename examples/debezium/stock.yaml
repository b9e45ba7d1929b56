# Two databases, watched through Debezium with no change to their services.
#
#   ringwatch replay stock.yaml orders=orders.jsonl warehouse=reservations.jsonl
#
# One connector writes the schema/payload wrapper and the other does not.
version: 1
name: stock
epoch: 1s

processes:
  orders:
    topic: shop.public.orders
    envelope: debezium
    where: event.op != "r" # a snapshot repeats old rows
    time: event.source.ts_ms
    key: event.row.id
    propositions:
      # PostgreSQL fills `before` only with REPLICA IDENTITY FULL.
      cancelled: event.after.status == "cancelled" && event.before.status != "cancelled"
  warehouse:
    topic: warehouse.public.reservations
    envelope: debezium
    time: event.source.ts_ms
    key: event.row.order_id
    propositions:
      released: event.op == "d"

properties:
  stock-released:
    formula: G(cancelled -> F[0,1m] released)
    description: A cancelled order's reservation is deleted within a minute.
