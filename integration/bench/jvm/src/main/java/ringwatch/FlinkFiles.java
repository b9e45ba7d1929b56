package ringwatch;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** What the Flink jobs share. It is set up for speed: object reuse, state on the heap and no checkpoints. */
final class FlinkFiles {
  private FlinkFiles() {}

  static StreamExecutionEnvironment environment() {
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
    return StreamExecutionEnvironment.createLocalEnvironment(1, settings);
  }

  static DataStream<Event> read(StreamExecutionEnvironment env, String file) {
    return env.fromSource(
        FileSource.forRecordStreamFormat(new JsonLines(), new Path(file)).build(),
        WatermarkStrategy.<Event>forMonotonousTimestamps()
            .withTimestampAssigner((event, unused) -> event.at)
            // Otherwise one file runs ahead, and its events pile up in state.
            .withWatermarkAlignment("shop", Duration.ofSeconds(20), Duration.ofMillis(50)),
        file);
  }

  private static final class JsonLines extends SimpleStreamFormat<Event> {
    @Override
    public TypeInformation<Event> getProducedType() {
      return TypeInformation.of(Event.class);
    }

    @Override
    public Reader<Event> createReader(Configuration settings, FSDataInputStream stream) throws IOException {
      JsonParser parser = new JsonFactory().createParser(stream);
      Meter meter = new Meter();
      return new Reader<>() {
        @Override
        public Event read() throws IOException {
          meter.count();
          return Event.read(parser, true);
        }

        @Override
        public void close() throws IOException {
          parser.close();
        }
      };
    }
  }
}
