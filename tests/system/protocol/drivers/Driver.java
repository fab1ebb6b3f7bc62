// Usage: Driver.java PORT text|binary. See test_client_libraries.py for the lines that it takes.

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.stream.Collectors;
import net.spy.memcached.*;

public class Driver {
    static final HexFormat HEX = HexFormat.of();
    static MemcachedClient client;
    static CASValue<Object> item;

    static Object run(String name, List<String> words) throws Exception {
        String key = words.isEmpty() ? null : words.get(0);
        String argument = words.size() < 2 ? null : words.get(1);
        return switch (name) {
            case "set" -> client.set(key, 0, HEX.parseHex(argument)).get();
            case "add" -> client.add(key, 0, HEX.parseHex(argument)).get();
            case "get" -> client.get(key) instanceof byte[] value ? HEX.formatHex(value) : "no";
            case "delete" -> client.delete(key).get();
            case "set_many" -> {
                boolean stored = true;
                for (var set : words.stream().map(word -> client.set(word, 0, word)).toList())
                    stored &= set.get();
                yield stored;
            }
            case "get_many" -> client.getBulk(words).entrySet().stream().map(Object::toString)
                .collect(Collectors.joining(" "));
            case "gets" -> HEX.formatHex((byte[]) (item = client.gets(key)).getValue());
            case "cas" -> client.cas(key, item.getCas(), HEX.parseHex(argument)) == CASResponse.OK;
            case "incr" -> client.incr(key, Long.parseLong(argument));
            case "decr" -> client.decr(key, Long.parseLong(argument));
            case "touch" -> client.touch(key, Integer.parseInt(argument)).get();
            case "version" -> client.getVersions().values().iterator().next();
            case "stat" -> client.getStats().values().iterator().next().get(key);
            default -> throw new IllegalArgumentException(name);
        };
    }

    public static void main(String[] arguments) throws Exception {
        client = new MemcachedClient(
            arguments[1].equals("binary") ? new BinaryConnectionFactory()
                                          : new DefaultConnectionFactory(),
            List.of(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0]))));
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null;) {
            List<String> words = Arrays.asList(line.split(" "));
            try {
                Object result = run(words.get(0), words.subList(1, words.size()));
                System.out.println(result instanceof Boolean done ? (done ? "yes" : "no") : result);
            } catch (ExecutionException | CancellationException | OperationTimeoutException error) {
                System.out.println("error " + error);
            }
        }
        client.shutdown();
    }
}
