package ringwatch;

import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.TimerService;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/**
 * Prints "RULE ORDER" for each missed deadline in the files of orders, payments and shipping. One
 * function judges both rules, with one state object and one timer an order.
 */
public final class FlinkFunction extends KeyedProcessFunction<String, Event, String> {
  private transient ValueState<Order> orders;

  public static void main(String[] files) throws Exception {
    StreamExecutionEnvironment env = FlinkFiles.environment();
    FlinkFiles.read(env, files[0])
        .union(FlinkFiles.read(env, files[1]), FlinkFiles.read(env, files[2]))
        .keyBy(event -> event.order, Types.STRING)
        .process(new FlinkFunction())
        .print();
    env.execute();
  }

  @Override
  public void open(OpenContext context) {
    orders = getRuntimeContext().getState(new ValueStateDescriptor<>("orders", Order.class));
  }

  @Override
  public void processElement(Event event, Context context, Collector<String> out) throws Exception {
    if (event.step == Event.OTHER) {
      return;
    }
    // The heap backend hands out the stored object itself, so only a new one needs an update.
    Order order = orders.value();
    if (order == null) {
      order = new Order();
      orders.update(order);
    }
    order.times[event.step] = event.at;
    long due = order.due();
    if (due != order.timer) {
      if (order.timer != Order.NEVER) {
        context.timerService().deleteEventTimeTimer(order.timer);
      }
      await(order, due, context.timerService());
    }
  }

  @Override
  public void onTimer(long now, OnTimerContext context, Collector<String> out) throws Exception {
    Order order = orders.value();
    long due = order.expire(now, rule -> out.collect(rule + " " + context.getCurrentKey()));
    await(order, due, context.timerService());
  }

  private void await(Order order, long due, TimerService timers) {
    order.timer = due;
    if (due == Order.NEVER) {
      orders.clear();
    } else {
      timers.registerEventTimeTimer(due);
    }
  }
}
