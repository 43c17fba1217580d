import com.hazelcast.client.HazelcastClient;
import com.hazelcast.client.config.ClientConfig;
import com.hazelcast.core.HazelcastInstance;
import com.hazelcast.map.IMap;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ThreadLocalRandom;

/** Open Poisson gets and sets from Hazelcast's own client. Arguments: the members' addresses. */
public class Client extends Driver {
    private static final int KEYS = Integer.getInteger("lab.keys");
    private static final byte[] VALUE = new byte[Integer.getInteger("lab.value_bytes")];

    private final HazelcastInstance grid;
    private volatile IMap<Integer, byte[]> map;

    public static void main(String[] addresses) throws Exception {
        Client client = new Client(addresses);
        new Thread(client::offer).start();
        client.obeyUntilEndOfInput();
    }

    Client(String[] addresses) throws InterruptedException {
        var config = new ClientConfig();
        config.getNetworkConfig().addAddress(addresses).getAutoDetectionConfig().setEnabled(false);
        config.getMetricsConfig().setEnabled(false);
        // The owner then waits for its backups, so that the wait shows in the members' own latency figures.
        config.setBackupAckToClientEnabled(false);
        grid = HazelcastClient.newHazelcastClient(config);
        while (grid.getCluster().getMembers().size() < addresses.length) Thread.sleep(100);
    }

    @Override
    void changed(Map<String, Double> changes) {
        if (!changes.containsKey("replication")) return;
        if (map != null) map.destroy();
        map = grid.getMap("data" + (int) setting("replication"));
        Map<Integer, byte[]> entries = new HashMap<>();
        for (int key = 0; key < KEYS; key++) entries.put(key, VALUE);
        map.setAll(entries);
    }

    private void offer() {
        for (long due = System.nanoTime(); ; sleepUntil(due)) {
            double rate = setting("rate");
            if (rate > 0) send(due);
            due += rate > 0 ? exponentialNanos(1 / rate) : 50_000_000;
        }
    }

    private void send(long due) {
        var random = ThreadLocalRandom.current();
        int key = random.nextInt(KEYS);
        boolean write = random.nextDouble() < setting("write_share");
        CompletionStage<?> reply = write ? map.setAsync(key, VALUE) : map.getAsync(key);
        reply.whenCompleteAsync((value, error) -> {
            if (error != null || (!write && value == null)) {
                count("errors", 1);
                return;
            }
            completed(due);
            count("writes", write ? 1 : 0);
        }, Runnable::run);
    }
}
