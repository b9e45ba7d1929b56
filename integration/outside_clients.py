"""Kafka clients that share no code with ringwatch, for outside_clients_test.go.

produce   writes events (JSON lines on standard input) with Confluent's serializers
verdicts  prints a verdict topic as fastavro decodes it
"""

import argparse
import io
import json
import sys
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import fastavro
from confluent_kafka import (
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.schema_registry import (
    SchemaRegistryClient,
    header_schema_id_serializer,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, json_format, message_factory

TIMEOUT_SECONDS = 100

Event = dict[str, Any]
Encoder = Callable[[Event, SerializationContext], bytes | None]


def encoders(args: argparse.Namespace) -> tuple[Encoder, Encoder]:
    """Return the serializers of the key and of the value."""
    registry = SchemaRegistryClient({"url": args.registry})
    conf: dict[str, Any] = {"subject.name.strategy": topic_subject_name_strategy}
    if args.id_in_header:
        conf["schema.id.serializer"] = header_schema_id_serializer
    if args.schema.suffix == ".avsc":
        avro_key = AvroSerializer(registry, '"long"', conf=conf)
        avro_value = AvroSerializer(registry, args.schema.read_text(), conf=conf)
        return (
            lambda event, context: avro_key(event["order_id"], context),
            lambda event, context: avro_value(
                event
                | {
                    "at": datetime.fromisoformat(event["at"]),
                    "amount": Decimal(str(event["amount"])),
                },
                context,
            ),
        )
    files = descriptor_pb2.FileDescriptorSet.FromString(args.schema.read_bytes())
    classes = message_factory.GetMessages(files.file)
    key_class, value_class = classes["shop.Key"], classes["shop.Event"]
    key = ProtobufSerializer(key_class, registry, conf)
    value = ProtobufSerializer(value_class, registry, conf)
    return (
        lambda event, context: key(
            json_format.ParseDict({"id": event["order_id"]}, key_class()), context
        ),
        lambda event, context: value(
            json_format.ParseDict(event, value_class()), context
        ),
    )


def produce(args: argparse.Namespace) -> None:
    """Commit each event, after an aborted one that would change the verdicts."""
    encode_key, encode_value = encoders(args)
    producer = Producer(
        {
            "bootstrap.servers": args.brokers,
            "transactional.id": args.topic,
            "compression.type": "zstd",
        }
    )
    producer.init_transactions(TIMEOUT_SECONDS)

    def send(event: Event) -> None:
        headers: list[tuple[str, str | bytes | None]] = []
        key = encode_key(
            event, SerializationContext(args.topic, MessageField.KEY, headers)
        )
        value = encode_value(
            event, SerializationContext(args.topic, MessageField.VALUE, headers)
        )
        producer.begin_transaction()
        producer.produce(args.topic, value, key, headers=headers)
        if producer.flush(TIMEOUT_SECONDS):
            sys.exit("a record was not delivered")

    for line in sys.stdin:
        event = json.loads(line)
        if event["type"] == "PAID":
            send(event | {"type": "SHIPPED"})
            producer.abort_transaction(TIMEOUT_SECONDS)
        send(event)
        producer.commit_transaction(TIMEOUT_SECONDS)


def decode_verdict(value: bytes, args: argparse.Namespace) -> Any:
    """Decode with the schema that the record itself names."""
    body = io.BytesIO(value)
    if args.registry:
        if body.read(1) != b"\0":
            sys.exit("a verdict has no registry id")
        text = (
            SchemaRegistryClient({"url": args.registry})
            .get_schema(int.from_bytes(body.read(4)))
            .schema_str
        )
        schema = json.loads(text or "")
    else:
        schema = json.loads(args.schema.read_text())
        fingerprint = fastavro.schema.fingerprint(
            fastavro.schema.to_parsing_canonical_form(schema), "CRC-64-AVRO"
        )
        if body.read(10).hex() != "c301" + fingerprint:
            sys.exit("a verdict does not begin with its schema's fingerprint")
    verdict = fastavro.schemaless_reader(body, schema, None)
    if body.read():
        sys.exit("a verdict has bytes left over")
    return verdict


def verdicts(args: argparse.Namespace) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": args.brokers,
            "group.id": args.topic,
            "enable.partition.eof": True,
        }
    )
    consumer.assign([TopicPartition(args.topic, 0, 0)])
    while message := consumer.poll(TIMEOUT_SECONDS):
        if error := message.error():
            if error.code() == KafkaError._PARTITION_EOF:
                break
            raise KafkaException(error)
        print(json.dumps(decode_verdict(message.value() or b"", args)))
    consumer.close()


def main() -> None:
    commands = {"produce": produce, "verdicts": verdicts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("--brokers", required=True)
    parser.add_argument("--topic", required=True)
    parser.add_argument("--registry")
    parser.add_argument(
        "--schema", type=Path, help="an .avsc file or a Protobuf descriptor set"
    )
    parser.add_argument("--id-in-header", action="store_true")
    args = parser.parse_args()
    commands[args.command](args)


if __name__ == "__main__":
    main()
