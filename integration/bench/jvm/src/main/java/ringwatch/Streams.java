package ringwatch;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Properties;
import org.apache.kafka.common.serialization.Deserializer;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.apache.kafka.streams.AutoOffsetReset;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.TimestampExtractor;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Writes a record (ORDER, RULE) for each missed deadline. Its arguments are the brokers, the output
 * topic, which also names the application, and the event topics.
 *
 * <p>The topics must be keyed by order and partitioned alike, so nothing is repartitioned. A task
 * merges its partitions by event time and waits for one that lags, so a backlog is judged rightly.
 * Open orders are in a store in memory with a changelog, at least once. The store is read only at
 * the start: a hash map and a queue of timers serve in its place.
 */
public final class Streams implements Processor<String, Event, String, String> {
  private static final String STORE = "orders";

  /** The store with a bound is a hash map, and faster than the sorted one. It must never have to evict. */
  private static final int MAX_OPEN = 1 << 17;

  private record Timer(long due, String key, Order order) {}

  private final Map<String, Order> orders = new HashMap<>();
  private final PriorityQueue<Timer> timers = new PriorityQueue<>(Comparator.comparingLong(Timer::due));
  private ProcessorContext<String, String> context;
  private KeyValueStore<String, byte[]> store;

  public static void main(String[] args) {
    TimestampExtractor eventTime = (record, unused) -> ((Event) record.value()).at;
    String[] topics = Arrays.copyOfRange(args, 2, args.length);
    Topology topology =
        new Topology()
            .addSource(AutoOffsetReset.earliest(), "events", eventTime, new StringDeserializer(), new Json(), topics)
            .addProcessor("rules", Streams::new, "events")
            .addStateStore(
                Stores.keyValueStoreBuilder(Stores.lruMap(STORE, MAX_OPEN), Serdes.String(), Serdes.ByteArray()),
                "rules")
            .addSink("violations", args[1], new StringSerializer(), new StringSerializer(), "rules");
    Properties settings = new Properties();
    settings.put("bootstrap.servers", args[0]);
    settings.put("application.id", args[1]);
    settings.put("consumer.max.poll.records", 10_000);
    settings.put("buffered.records.per.partition", 20_000);
    settings.put("producer.batch.size", 256 << 10);
    KafkaStreams streams = new KafkaStreams(topology, settings);
    streams.setStateListener(
        (state, unused) -> {
          if (state == KafkaStreams.State.ERROR) {
            Runtime.getRuntime().halt(1);
          }
        });
    streams.start();
  }

  @Override
  public void init(ProcessorContext<String, String> context) {
    this.context = context;
    store = context.getStateStore(STORE);
    try (KeyValueIterator<String, byte[]> stored = store.all()) {
      stored.forEachRemaining(
          entry -> {
            Order order = new Order();
            ByteBuffer.wrap(entry.value).asLongBuffer().get(order.times);
            orders.put(entry.key, order);
            setTimer(entry.key, order, order.due());
          });
    }
  }

  @Override
  public void process(Record<String, Event> record) {
    while (!timers.isEmpty() && timers.peek().due < record.timestamp()) {
      fire(timers.poll());
    }
    Event event = record.value();
    if (event.step != Event.OTHER) {
      Order order = orders.computeIfAbsent(record.key(), unused -> new Order());
      order.times[event.step] = event.at;
      save(record.key(), order, order.due());
    }
  }

  private void fire(Timer timer) {
    // A timer that was moved stays in the queue.
    if (timer.order.timer == timer.due) {
      long due = timer.order.expire(timer.due, rule -> context.forward(new Record<>(timer.key, rule, timer.due)));
      save(timer.key, timer.order, due);
    }
  }

  private void save(String key, Order order, long due) {
    setTimer(key, order, due);
    if (due == Order.NEVER) {
      orders.remove(key);
      store.put(key, null);
      return;
    }
    if (orders.size() > MAX_OPEN) {
      throw new IllegalStateException("too many open orders for the store");
    }
    ByteBuffer packed = ByteBuffer.allocate(order.times.length * Long.BYTES);
    packed.asLongBuffer().put(order.times);
    store.put(key, packed.array());
  }

  private void setTimer(String key, Order order, long due) {
    if (due != order.timer && due != Order.NEVER) {
      timers.add(new Timer(due, key, order));
    }
    order.timer = due;
  }

  private static final class Json implements Deserializer<Event> {
    private final JsonFactory factory = new JsonFactory();
    private final Meter meter = new Meter();

    @Override
    public Event deserialize(String topic, byte[] value) {
      meter.count();
      try (JsonParser parser = factory.createParser(value)) {
        return Event.read(parser, false);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
