"""The benchmark's two deadlines in SQL: duckdb_deadlines.py ORDERS PAYMENTS SHIPPING.

Prints the violations, and the time that the query took without Python's start-up.
"""

import json
import sys
import time

import duckdb

# Types are given, so that nothing is sniffed; only the three fields in use are kept.
READERS = {
    "jsonl": """read_json(?, format = 'newline_delimited',
        columns = {type: 'VARCHAR', order_id: 'VARCHAR', "at": 'BIGINT'})""",
    "csv": """read_csv(?, header = true, auto_detect = false, columns = {
        type: 'VARCHAR', customer: 'VARCHAR', order_id: 'VARCHAR', amount: 'DOUBLE',
        currency: 'VARCHAR', region: 'VARCHAR', "at": 'BIGINT'})""",
}

QUERY = """
WITH placed AS (SELECT order_id, "at" FROM {reader} WHERE type = 'OrderPlaced'),
paid AS MATERIALIZED (
    SELECT order_id, "at" FROM {reader} WHERE type = 'PaymentCaptured'),
shipped AS (SELECT order_id, "at" FROM {reader} WHERE type = 'ParcelShipped')
SELECT 'paid-in-time', a.order_id FROM placed a ANTI JOIN paid b
    ON a.order_id = b.order_id AND b."at" BETWEEN a."at" AND a."at" + 5000
UNION ALL
SELECT 'shipped-in-time', a.order_id FROM paid a ANTI JOIN shipped b
    ON a.order_id = b.order_id AND b."at" BETWEEN a."at" AND a."at" + 20000
"""


def main() -> None:
    paths = sys.argv[1:]
    query = QUERY.format(reader=READERS[paths[0].rpartition(".")[2]])
    database = duckdb.connect(config={"preserve_insertion_order": False})
    database.execute("SET enable_progress_bar = false")
    cpu, wall = time.process_time_ns(), time.perf_counter_ns()
    rows = database.execute(query, paths).fetchall()
    result = {
        "CPU": time.process_time_ns() - cpu,
        "Wall": time.perf_counter_ns() - wall,
        "Violations": [{"Property": rule, "Key": key} for rule, key in rows],
    }
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()
