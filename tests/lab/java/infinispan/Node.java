import com.sun.net.httpserver.HttpServer;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.Timer;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import jakarta.transaction.RollbackException;
import jakarta.transaction.TransactionManager;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.infinispan.AdvancedCache;
import org.infinispan.configuration.cache.CacheMode;
import org.infinispan.configuration.cache.ConfigurationBuilder;
import org.infinispan.configuration.cache.IsolationLevel;
import org.infinispan.configuration.parsing.ParserRegistry;
import org.infinispan.context.Flag;
import org.infinispan.manager.DefaultCacheManager;
import org.infinispan.metrics.config.MicrometerMeterRegisterConfigurationBuilder;
import org.infinispan.transaction.LockingMode;
import org.infinispan.transaction.TransactionMode;
import org.infinispan.transaction.lookup.EmbeddedTransactionManagerLookup;

/** An application with Infinispan embedded: one member of the grid, and its share of the closed-loop clients. */
public class Node extends Driver {
    private static final int INDEX = Integer.getInteger("lab.index");
    private static final int SERVERS = Integer.getInteger("lab.servers");
    private static final double BACKOFF = Double.parseDouble(System.getProperty("lab.backoff"));
    private static final byte[] VALUE = new byte[Integer.getInteger("lab.value_bytes")];

    private final PrometheusMeterRegistry registry = new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
    private final Timer transactions = registry.timer("app.transaction");
    private final Workload workload = Workload.fromProperties();
    private final AtomicInteger inFlight = new AtomicInteger();
    private final Admission admission = new Admission();
    private final DefaultCacheManager manager;
    private volatile AdvancedCache<Integer, byte[]> cache;
    private int threads;

    /** First come, first served. A transaction keeps its place through back-offs and retries. */
    private static class Admission extends Semaphore {
        private static final int UNLIMITED = 1 << 20;
        private int limit = UNLIMITED;

        Admission() {
            super(UNLIMITED, true);
        }

        void resize(int wanted) {
            int change = (wanted == 0 ? UNLIMITED : wanted) - limit;
            limit += change;
            if (change > 0) release(change);
            else reducePermits(-change);
        }
    }

    public static void main(String[] arguments) throws Exception {
        new Node(arguments[0]).obeyUntilEndOfInput();
    }

    Node(String configuration) throws Exception {
        super("operations", "aborts", "read_only");
        var holder = new ParserRegistry().parseFile(configuration);
        holder.getGlobalConfigurationBuilder()
            .addModule(MicrometerMeterRegisterConfigurationBuilder.class).meterRegistry(registry);
        manager = new DefaultCacheManager(holder, true);
        Gauge.builder("app.clients", this::clients).register(registry);
        var http = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.getInteger("lab.metrics_port")), 0);
        http.createContext("/metrics", exchange -> {
            byte[] body = registry.scrape().getBytes(StandardCharsets.UTF_8);
            exchange.getResponseHeaders().add("Content-Type", "text/plain; version=0.0.4");
            exchange.sendResponseHeaders(200, body.length);
            exchange.getResponseBody().write(body);
            exchange.close();
        });
        http.start();
    }

    private int clients() {
        return ((int) Math.round(setting("clients")) + SERVERS - 1 - INDEX) / SERVERS;
    }

    @Override
    void changed(Map<String, Double> changes) throws Exception {
        if (changes.containsKey("drain")) {
            while (inFlight.get() > 0) Thread.sleep(10);
        }
        if (changes.containsKey("replication")) replaceCache((int) setting("replication"));
        if (changes.containsKey("preload")) preload();
        admission.resize((int) setting("admission_limit"));
        for (; threads < clients(); threads++) {
            int client = threads;
            new Thread(() -> loop(client)).start();
        }
    }

    private void replaceCache(int owners) {
        if (cache != null) cache.stop();
        long timeout = Math.round(1000 * Double.parseDouble(System.getProperty("lab.lock_timeout")));
        var builder = new ConfigurationBuilder();
        builder.statistics().enable();
        builder.clustering().cacheMode(CacheMode.DIST_SYNC).hash().numOwners(owners);
        builder.locking().isolationLevel(IsolationLevel.READ_COMMITTED).lockAcquisitionTimeout(timeout);
        builder.transaction().transactionMode(TransactionMode.TRANSACTIONAL).lockingMode(LockingMode.OPTIMISTIC)
            .transactionManagerLookup(new EmbeddedTransactionManagerLookup());
        String name = cache == null ? "data" : cache.getName() + owners;
        cache = manager.<Integer, byte[]>createCache(name, builder.build()).getAdvancedCache();
    }

    /** Each member fills in its own copies, so that loading costs no delayed round trips. */
    private void preload() throws InterruptedException {
        var distribution = cache.getDistributionManager();
        while (distribution.getCacheTopology().getCurrentCH().getMembers().size() < SERVERS
            || distribution.getCacheTopology().getPendingCH() != null) Thread.sleep(50);
        var local = cache.withFlags(Flag.CACHE_MODE_LOCAL, Flag.IGNORE_RETURN_VALUES, Flag.SKIP_STATISTICS);
        for (int key = 0; key < workload.keys(); key++) {
            if (distribution.getCacheTopology().isWriteOwner(key)) local.put(key, VALUE);
        }
    }

    private void loop(int client) {
        while (true) {
            sleepUntil(System.nanoTime() + exponentialNanos(setting("think_time")));
            while (client >= clients()) sleepUntil(System.nanoTime() + 100_000_000);
            List<Workload.Operation> operations = workload.draw(this);
            long start = System.nanoTime();
            inFlight.incrementAndGet();
            admission.acquireUninterruptibly();
            try {
                while (!attempt(operations)) {
                    count("aborts", 1);
                    sleepUntil(System.nanoTime() + exponentialNanos(BACKOFF));
                }
                account(operations, start);
            } catch (Exception error) {
                count("errors", 1);
                error.printStackTrace();
            }
            admission.release();
            inFlight.decrementAndGet();
        }
    }

    private boolean attempt(List<Workload.Operation> operations) throws Exception {
        TransactionManager transaction = cache.getTransactionManager();
        var blind = cache.withFlags(Flag.IGNORE_RETURN_VALUES);
        transaction.begin();
        try {
            for (Workload.Operation operation : operations) {
                if (operation.write()) blind.put(operation.key(), VALUE);
                else if (cache.get(operation.key()) == null) count("errors", 1);
            }
            transaction.commit();
            return true;
        } catch (RollbackException lockTimeout) {
            return false;
        } finally {
            if (transaction.getTransaction() != null) transaction.rollback();
        }
    }

    private void account(List<Workload.Operation> operations, long start) {
        long writes = operations.stream().filter(Workload.Operation::write).count();
        transactions.record(System.nanoTime() - start, TimeUnit.NANOSECONDS);
        completed(start);
        count("operations", operations.size());
        count("writes", writes);
        count("read_only", writes == 0 ? 1 : 0);
    }
}
