package ringwatch;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.cep.CEP;
import org.apache.flink.cep.functions.PatternProcessFunction;
import org.apache.flink.cep.functions.TimedOutPartialMatchHandler;
import org.apache.flink.cep.pattern.Pattern;
import org.apache.flink.cep.pattern.conditions.SimpleCondition;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/** Does what FlinkFunction does, with a CEP pattern for each rule that is fed only its two services. */
public final class FlinkCep {
  private static final OutputTag<String> MISSED = new OutputTag<>("missed", Types.STRING);

  private FlinkCep() {}

  public static void main(String[] files) throws Exception {
    StreamExecutionEnvironment env = FlinkFiles.environment();
    DataStream<Event> payments = FlinkFiles.read(env, files[1]);
    printMissed(0, FlinkFiles.read(env, files[0]).union(payments));
    printMissed(1, payments.union(FlinkFiles.read(env, files[2])));
    env.execute();
  }

  private static void printMissed(int rule, DataStream<Event> events) {
    // Flink's window leaves its end out, and ringwatch's bounds are inclusive.
    Pattern<Event, ?> inTime =
        Pattern.<Event>begin("cause")
            .where(SimpleCondition.of(event -> event.step == rule))
            .followedBy("effect")
            .where(SimpleCondition.of(event -> event.step == rule + 1))
            .within(Duration.ofMillis(Order.DEADLINES_MS[rule] + 1));
    CEP.pattern(events.keyBy(event -> event.order, Types.STRING), inTime)
        .process(new ReportTimeouts(Order.RULES[rule]))
        .getSideOutput(MISSED)
        .print();
  }

  private static final class ReportTimeouts extends PatternProcessFunction<Event, String>
      implements TimedOutPartialMatchHandler<Event> {
    private final String rule;

    ReportTimeouts(String rule) {
      this.rule = rule;
    }

    @Override
    public void processMatch(Map<String, List<Event>> match, Context context, Collector<String> out) {}

    @Override
    public void processTimedOutMatch(Map<String, List<Event>> match, Context context) {
      context.output(MISSED, rule + " " + match.get("cause").get(0).order);
    }
  }
}
