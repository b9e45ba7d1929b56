import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Three Java producers a topic, with default settings, for outage_test.go. Each line of standard
 * input is "TOPIC KEY VALUE", and goes to the topic's next producer in turn. The end of the input
 * flushes them.
 */
public class RelayProducers {
  private static final int PRODUCERS_A_TOPIC = 3;

  /** Each has a thread, as a service would, since a send can block. */
  private record Instance(KafkaProducer<String, String> producer, ExecutorService thread) {}

  public static void main(String[] args) throws Exception {
    Map<String, Queue<Instance>> turns = new HashMap<>();
    for (int topic = 1; topic < args.length; topic++) {
      turns.put(args[topic], new ArrayDeque<>());
      for (int i = 0; i < PRODUCERS_A_TOPIC; i++) {
        var producer =
            new KafkaProducer<>(
                Map.<String, Object>of("bootstrap.servers", args[0]),
                new StringSerializer(),
                new StringSerializer());
        producer.partitionsFor(args[topic]);
        turns.get(args[topic]).add(new Instance(producer, Executors.newSingleThreadExecutor()));
      }
    }
    System.out.println("ready");
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      String[] parts = line.split(" ");
      Instance next = turns.get(parts[0]).remove();
      turns.get(parts[0]).add(next);
      var event = new ProducerRecord<>(parts[0], parts[1], parts[2]);
      next.thread.execute(() -> next.producer.send(event, (place, error) -> report(error)));
    }
    for (Queue<Instance> instances : turns.values()) {
      for (Instance instance : instances) {
        instance.thread.shutdown();
        instance.thread.awaitTermination(100, TimeUnit.SECONDS);
        instance.producer.close();
      }
    }
  }

  /** A send that times out is in neither the verdicts nor the replay, so it is only reported. */
  private static void report(Exception error) {
    if (error != null) {
      System.out.println("lost: " + error);
    }
  }
}
