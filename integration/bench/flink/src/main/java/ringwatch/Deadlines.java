package ringwatch;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.cep.CEP;
import org.apache.flink.cep.functions.PatternProcessFunction;
import org.apache.flink.cep.functions.TimedOutPartialMatchHandler;
import org.apache.flink.cep.pattern.Pattern;
import org.apache.flink.cep.pattern.conditions.SimpleCondition;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.Path;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.JsonFactory;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.JsonParser;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/**
 * Prints "RULE ORDER" for each missed deadline in the files of orders, payments and shipping.
 *
 * <p>It is written for speed: a streaming parser that keeps three fields, tuples that need no
 * Kryo, object reuse, state on the heap, no checkpoints, and each rule fed only its two services.
 */
public final class Deadlines {
  private static final byte OTHER = 0;
  private static final byte PLACED = 1;
  private static final byte PAID = 2;
  private static final byte SHIPPED = 3;
  private static final OutputTag<String> MISSED = new OutputTag<>("missed", Types.STRING);

  private Deadlines() {}

  public static void main(String[] files) throws Exception {
    Configuration settings = new Configuration();
    settings.setString("pipeline.object-reuse", "true");
    settings.setString("pipeline.generic-types", "false");
    settings.setString("pipeline.auto-watermark-interval", "20ms");
    settings.setString("pipeline.watermark-alignment.allow-unaligned-source-splits", "true");
    settings.setString("state.backend.type", "hashmap");
    settings.setString("taskmanager.memory.network.min", "4mb");
    settings.setString("taskmanager.memory.network.max", "4mb");
    for (String host : List.of("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host")) {
      settings.setString(host, "127.0.0.1");
    }
    StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(1, settings);
    DataStream<Tuple3<String, Long, Byte>> orders = read(env, files[0]);
    DataStream<Tuple3<String, Long, Byte>> payments = read(env, files[1]);
    DataStream<Tuple3<String, Long, Byte>> shipping = read(env, files[2]);
    printMissed("paid-in-time", orders.union(payments), PLACED, PAID, Duration.ofSeconds(5));
    printMissed("shipped-in-time", payments.union(shipping), PAID, SHIPPED, Duration.ofSeconds(20));
    env.execute();
  }

  private static DataStream<Tuple3<String, Long, Byte>> read(
      StreamExecutionEnvironment env, String file) {
    return env.fromSource(
        FileSource.forRecordStreamFormat(new EventFormat(), new Path(file)).build(),
        WatermarkStrategy.<Tuple3<String, Long, Byte>>forMonotonousTimestamps()
            .withTimestampAssigner((event, unused) -> event.f1)
            // Otherwise one file runs ahead, and its events pile up in state.
            .withWatermarkAlignment("shop", Duration.ofSeconds(20), Duration.ofMillis(50)),
        file);
  }

  private static void printMissed(
      String rule,
      DataStream<Tuple3<String, Long, Byte>> events,
      byte cause,
      byte effect,
      Duration deadline) {
    // Flink's window leaves its end out, and ringwatch's bounds are inclusive.
    Pattern<Tuple3<String, Long, Byte>, ?> inTime =
        Pattern.<Tuple3<String, Long, Byte>>begin("cause")
            .where(SimpleCondition.of(event -> event.f2 == cause))
            .followedBy("effect")
            .where(SimpleCondition.of(event -> event.f2 == effect))
            .within(deadline.plusMillis(1));
    CEP.pattern(events.keyBy(event -> event.f0, Types.STRING), inTime)
        .process(new ReportTimeouts(rule))
        .getSideOutput(MISSED)
        .print();
  }

  private static final class ReportTimeouts
      extends PatternProcessFunction<Tuple3<String, Long, Byte>, String>
      implements TimedOutPartialMatchHandler<Tuple3<String, Long, Byte>> {
    private final String rule;

    ReportTimeouts(String rule) {
      this.rule = rule;
    }

    @Override
    public void processMatch(
        Map<String, List<Tuple3<String, Long, Byte>>> match, Context context, Collector<String> out) {}

    @Override
    public void processTimedOutMatch(
        Map<String, List<Tuple3<String, Long, Byte>>> match, Context context) {
      context.output(MISSED, rule + " " + match.get("cause").get(0).f0);
    }
  }

  /** Reads JSON Lines as (order, time, kind). */
  private static final class EventFormat extends SimpleStreamFormat<Tuple3<String, Long, Byte>> {
    @Override
    public TypeInformation<Tuple3<String, Long, Byte>> getProducedType() {
      return Types.TUPLE(Types.STRING, Types.LONG, Types.BYTE);
    }

    @Override
    public Reader<Tuple3<String, Long, Byte>> createReader(
        Configuration settings, FSDataInputStream stream) throws IOException {
      JsonParser parser = new JsonFactory().createParser(stream);
      return new Reader<>() {
        @Override
        public Tuple3<String, Long, Byte> read() throws IOException {
          if (parser.nextToken() == null) {
            return null;
          }
          Tuple3<String, Long, Byte> event = new Tuple3<>();
          for (String name; (name = parser.nextFieldName()) != null; ) {
            parser.nextToken();
            switch (name) {
              case "order_id" -> event.f0 = parser.getText();
              case "at" -> event.f1 = parser.getLongValue();
              case "type" -> event.f2 = kindOf(parser.getText());
              default -> parser.skipChildren();
            }
          }
          return event;
        }

        @Override
        public void close() throws IOException {
          parser.close();
        }
      };
    }

    private static byte kindOf(String type) {
      return switch (type) {
        case "OrderPlaced" -> PLACED;
        case "PaymentCaptured" -> PAID;
        case "ParcelShipped" -> SHIPPED;
        default -> OTHER;
      };
    }
  }
}
