package ringwatch;

import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;

/** The three fields of an event that the rules need. Flink serializes it as a plain object, without Kryo. */
public final class Event {
  static final byte OTHER = -1;
  static final byte PLACED = 0;
  static final byte PAID = 1;
  static final byte SHIPPED = 2;

  public String order;
  public long at;
  public byte step;

  /** Reads the parser's next object, or gives null at the end. It leaves out the order unless asked. */
  static Event read(JsonParser parser, boolean withOrder) throws IOException {
    if (parser.nextToken() == null) {
      return null;
    }
    Event event = new Event();
    for (String name; (name = parser.nextFieldName()) != null; ) {
      parser.nextToken();
      switch (name) {
        case "order_id" -> event.order = withOrder ? parser.getText() : null;
        case "at" -> event.at = parser.getLongValue();
        case "type" -> event.step = stepOf(parser.getText());
        default -> parser.skipChildren();
      }
    }
    return event;
  }

  private static byte stepOf(String type) {
    return switch (type) {
      case "OrderPlaced" -> PLACED;
      case "PaymentCaptured" -> PAID;
      case "ParcelShipped" -> SHIPPED;
      default -> OTHER;
    };
  }
}
