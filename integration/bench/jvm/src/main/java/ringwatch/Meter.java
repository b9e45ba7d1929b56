package ringwatch;

import com.sun.management.OperatingSystemMXBean;
import java.lang.management.ManagementFactory;

/** Counts one thread's events. Now and then it prints "meter EVENTS NANOSECONDS" for the whole process's CPU. */
final class Meter {
  private static final int EVERY = 1 << 14;
  private static final OperatingSystemMXBean SYSTEM = ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class);
  private static long total;

  private int events;

  void count() {
    if (++events % EVERY == 0) {
      print();
    }
  }

  private static synchronized void print() {
    total += EVERY;
    System.err.println("meter " + total + " " + SYSTEM.getProcessCpuTime());
  }
}
