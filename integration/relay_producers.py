"""Three confluent-kafka producers a topic, with default settings, for outage_test.go.

Each line of standard input is "TOPIC KEY VALUE", and goes to the topic's next
producer in turn. The end of the input flushes them.
"""

import itertools
import sys

from confluent_kafka import KafkaError, Message, Producer

PRODUCERS_A_TOPIC = 3
TIMEOUT_SECONDS = 100


def delivered(error: KafkaError | None, _: Message) -> None:
    if error:
        sys.exit(f"an event was lost: {error}")


def main() -> None:
    brokers, *topics = sys.argv[1:]
    producers = {
        topic: [
            Producer({"bootstrap.servers": brokers}) for _ in range(PRODUCERS_A_TOPIC)
        ]
        for topic in topics
    }
    turns = {topic: itertools.cycle(producers[topic]) for topic in topics}
    print("ready", flush=True)
    for line in sys.stdin:
        topic, key, value = line.split()
        producer = next(turns[topic])
        producer.produce(topic, value, key, on_delivery=delivered)
        producer.poll(0)
    for producer in itertools.chain.from_iterable(producers.values()):
        if producer.flush(TIMEOUT_SECONDS):
            sys.exit("an event was not delivered")


if __name__ == "__main__":
    main()
