"""Makes a shop's events with DuckDB, and judges the rules of duckdb_test.go on them in SQL.

usage: duckdb_oracle.py FOLDER ORDERS

It writes FOLDER/payments.jsonl, shipping.jsonl and vans.jsonl, in no order and with
redeliveries, and prints "RULE KEY EPOCH" for each violation.
"""

import sys
from pathlib import Path

import duckdb

EVENTS = """
create macro luck(n, salt, sides) as (hash(n || '/' || salt) % sides)::bigint;

create table orders as
select n, 'o' || n as order_id, 'c' || luck(n, 'customer', $ORDERS // 20) as customer,
       1767225600000 + luck(n, 'time', $ORDERS * 20) as placed
from range($ORDERS) t(n);

create table payments as
select 'e' || n || '-' || step as id, order_id, customer, 'card' || luck(n, step, 9) as card,
       case when step = 0 then 'Charged' when step < 3 then 'Refunded' else 'Declined' end as type,
       placed + step * luck(n, step || 'gap', 4000) as ms,
       case when step = 0 then 0.3 + 0.1 * luck(n, 'price', 4) else 0.1 * luck(n, step || 'part', 4) end::decimal(9, 2) as amount,
       case when step = 0 then placed + 60000 + luck(n, 'promise', 60000) end as deliver_by
from orders, range(4) s(step) where step = 0 or luck(n, step || 'has', 3) > 0;

create table shipping as
select 's' || n // 2 as shipment, list(order_id) as orders, max(placed) % 20000 + min(placed) as ms
from orders where luck(n, 'shipped', 50) > 0 group by n // 2;

create table vans as
select shipment, ms - 8000 + luck(shipment, scan, 100000) as ms from shipping, range(3) s(scan);
"""

RULES = """
create view pay as select *, ms // 1000 as epoch from payments;

with running as (
    select order_id, epoch, type,
           coalesce(sum(amount) filter (type = 'Refunded') over so_far, 0) as refunded,
           coalesce(sum(amount) filter (type = 'Charged') over so_far, 0) as charged
    from pay window so_far as (partition by order_id order by epoch range unbounded preceding)
), recent as (
    select customer, epoch, count(*) over five_minutes as declines, count(distinct card) over five_minutes as cards
    from pay where type = 'Declined'
    window five_minutes as (partition by customer order by epoch range 300 preceding)
), charges as (
    select customer, epoch, amount,
           lag(amount) over in_order as before, row_number() over latest_first = 1 as is_last,
           sum(amount) over an_hour as total, count(*) over an_hour as number, min(amount) over an_hour as least
    from pay where type = 'Charged'
    window in_order as (partition by customer order by ms, amount, id),
           latest_first as (partition by customer, epoch order by ms desc, amount desc, id desc),
           an_hour as (partition by customer order by epoch range 3600 preceding)
), delivered as (
    select unnest(orders) as order_id, vans.ms // 1000 as epoch
    from vans join shipping using (shipment) where shipping.ms // 1000 <= vans.ms // 1000 + 5
), finish as (
    select max(ms) // 1000 as epoch from (select ms from payments union all select ms from shipping union all select ms from vans)
)
select 'no-over-refund', order_id, min(epoch) from running where type = 'Refunded' and refunded > charged group by all
union all select 'card-testing', customer, min(epoch) from recent where declines > 4 group by all
union all select 'few-cards', customer, min(epoch) from recent where cards > 3 group by all
union all select distinct 'no-jump', customer, epoch from charges where is_last and amount >= 2 * before
union all select 'steady', customer, min(epoch) from charges where total > 1.7 * least * number group by all
union all select 'scanned-twice', order_id, min(epoch) from (
    select order_id, epoch, count(*) over (partition by order_id order by epoch range 10 preceding) as scans from delivered
) where scans > 2 group by all
union all select 'as-promised', order_id, deliver_by // 1000 from pay
where deliver_by // 1000 <= (from finish)
  and not exists (from delivered where delivered.order_id = pay.order_id and delivered.epoch <= pay.deliver_by // 1000)
"""

# Amounts leave as binary floats, such as 0.30000000000000004. A twentieth of the payments come twice.
EXPORTS = {
    "payments": """select * replace ((amount * 10)::double * 0.1::double as amount)
                   from (from payments union all from payments where luck(id, 'again', 20) = 0)""",
    "shipping": "from shipping",
    "vans": "from vans",
}


def main() -> None:
    folder, orders = Path(sys.argv[1]), int(sys.argv[2])
    database = duckdb.connect(config={"threads": 1})
    database.execute(EVENTS.replace("$ORDERS", str(orders)))
    for name, query in EXPORTS.items():
        database.execute(
            f"copy (from ({query}) t order by hash(t)) to ? (format json)",
            [str(folder / f"{name}.jsonl")],
        )
    for rule, key, epoch in database.execute(RULES).fetchall():
        print(rule, key, epoch)


if __name__ == "__main__":
    main()
