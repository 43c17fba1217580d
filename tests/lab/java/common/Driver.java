import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Collectors;

/** The line protocol of tests/lab/load.py: settings come in, and what the clients saw goes out. */
abstract class Driver {
    private final Map<String, Double> settings = new ConcurrentHashMap<>();
    private final Map<String, Double> totals = new TreeMap<>();
    private final Map<Integer, Integer> latencies = new TreeMap<>();
    private long since = System.nanoTime();

    Driver(String... counts) {
        for (String name : List.of("requests", "writes", "errors", "latency_sum")) totals.put(name, 0.0);
        for (String name : counts) totals.put(name, 0.0);
    }

    /** Called once the changed settings are in force. */
    abstract void changed(Map<String, Double> changes) throws Exception;

    void obeyUntilEndOfInput() throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            Map<String, Double> changes = new HashMap<>();
            for (String word : line.split(" ")) {
                if (!word.isEmpty()) changes.put(word.split("=")[0], Double.valueOf(word.split("=")[1]));
            }
            settings.putAll(changes);
            changed(changes);
            System.out.println(report());
        }
        Runtime.getRuntime().halt(0);
    }

    double setting(String name) {
        return settings.getOrDefault(name, 0.0);
    }

    synchronized void count(String name, double amount) {
        totals.merge(name, amount, Double::sum);
    }

    synchronized void completed(long startNanos) {
        double micros = Math.max(1, (System.nanoTime() - startNanos) / 1e3);
        count("requests", 1);
        count("latency_sum", micros / 1e6);
        latencies.merge((int) (100 * Math.log(micros)), 1, Integer::sum);
    }

    static long exponentialNanos(double meanSeconds) {
        return (long) (ThreadLocalRandom.current().nextExponential() * meanSeconds * 1e9);
    }

    static void sleepUntil(long nanos) {
        for (long left; (left = nanos - System.nanoTime()) > 0; ) LockSupport.parkNanos(left);
    }

    private synchronized String report() {
        long now = System.nanoTime();
        String line = "{\"seconds\":" + (now - since) / 1e9 + "," + members(totals)
            + ",\"latencies\":{" + members(latencies) + "}}";
        since = now;
        totals.replaceAll((name, total) -> 0.0);
        latencies.clear();
        return line;
    }

    private static String members(Map<?, ?> map) {
        return map.entrySet().stream()
            .map(entry -> "\"" + entry.getKey() + "\":" + entry.getValue())
            .collect(Collectors.joining(","));
    }
}
