import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jgroups.Message;
import org.jgroups.stack.Protocol;

/** Holds each outgoing message for a constant time. JGroups' own DELAY does too, but spins on a whole core. */
public class Delay extends Protocol {
    private static final long NANOS = (long) (1e9 * Double.parseDouble(System.getProperty("lab.network_delay")));

    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();

    @Override
    public Object down(Message message) {
        timer.schedule(() -> down_prot.down(message), NANOS, TimeUnit.NANOSECONDS);
        return null;
    }
}
