package ringwatch;

import java.util.function.Consumer;

/**
 * Both rules for one order, as a programmer would write them by hand: rule i wants step i+1 in time
 * after step i. Steps may arrive in any order. Unlike ringwatch, it assumes that each comes once.
 */
public final class Order {
  static final String[] RULES = {"paid-in-time", "shipped-in-time"};
  static final long[] DEADLINES_MS = {5_000, 20_000};
  static final long NEVER = Long.MAX_VALUE;

  /** The time of each step. */
  public long[] times = {NEVER, NEVER, NEVER};

  /** The time that the order's one timer is set to. */
  public long timer = NEVER;

  /** When to look at the order next, or NEVER if it can be forgotten. */
  long due() {
    long due = NEVER;
    for (int rule = 0; rule < RULES.length; rule++) {
      due = Math.min(due, deadline(rule));
    }
    // A step that came before its cause is kept until the cause can no longer come.
    for (int rule = 0; rule < RULES.length && due == NEVER; rule++) {
      if (times[rule] == NEVER) {
        due = times[rule + 1];
      }
    }
    return due;
  }

  /** Reports the rules that are broken once all events up to now are in, and gives the next due(). */
  long expire(long now, Consumer<String> broken) {
    for (int rule = 0; rule < RULES.length; rule++) {
      if (deadline(rule) <= now) {
        broken.accept(RULES[rule]);
        times[rule] = NEVER;
      }
    }
    long due = due();
    return due > now ? due : NEVER;
  }

  private long deadline(int rule) {
    return times[rule] == NEVER || isMet(rule) ? NEVER : times[rule] + DEADLINES_MS[rule];
  }

  private boolean isMet(int rule) {
    return times[rule + 1] >= times[rule] && times[rule + 1] - times[rule] <= DEADLINES_MS[rule];
  }
}
