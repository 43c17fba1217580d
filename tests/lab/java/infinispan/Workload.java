import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;

/** Draws the operations of one transaction over the keys 0 to keys() - 1. */
interface Workload {
    record Operation(int key, boolean write) {}

    int keys();

    List<Operation> draw(Driver settings);

    static Workload fromProperties() {
        return System.getProperty("lab.workload").equals("tpcc")
            ? new Tpcc(Integer.getInteger("lab.warehouses"))
            : new Uniform(Integer.getInteger("lab.keys"), Integer.getInteger("lab.operations"));
    }

    /** Distinct uniform keys, each written with probability write_share and otherwise read. */
    record Uniform(int keys, int operations) implements Workload {
        public List<Operation> draw(Driver settings) {
            var random = ThreadLocalRandom.current();
            return random.ints(0, keys).distinct().limit(operations)
                .mapToObj(key -> new Operation(key, random.nextDouble() < settings.setting("write_share")))
                .toList();
        }
    }

    /** Four of TPC-C's five transactions on small tables. Orders go round a ring, so the data does not grow. */
    record Tpcc(int warehouses) implements Workload {
        enum Table {
            WAREHOUSE(1), DISTRICT(10), CUSTOMER(300), ITEM(500), STOCK(500), ORDER(300);

            final int rowsPerWarehouse;

            Table(int rowsPerWarehouse) {
                this.rowsPerWarehouse = rowsPerWarehouse;
            }
        }

        public int keys() {
            return firstKey(Table.values().length);
        }

        public List<Operation> draw(Driver settings) {
            var random = ThreadLocalRandom.current();
            int warehouse = random.nextInt(warehouses), lines = random.nextInt(2, 7);
            var transaction = new Steps(this, warehouse, new ArrayList<>());
            boolean readOnly = random.nextDouble() < settings.setting("read_only_share");
            if (readOnly && random.nextBoolean()) { // order status
                transaction.read(Table.CUSTOMER, 1).read(Table.ORDER, 1 + lines);
            } else if (readOnly) { // stock level
                transaction.read(Table.DISTRICT, 1).read(Table.ORDER, 2 * lines).read(Table.STOCK, 2 * lines);
            } else if (random.nextBoolean()) { // payment
                transaction.update(Table.WAREHOUSE, 1).update(Table.DISTRICT, 1).update(Table.CUSTOMER, 1);
            } else { // new order
                transaction.read(Table.WAREHOUSE, 1).update(Table.DISTRICT, 1).read(Table.CUSTOMER, 1)
                    .read(Table.ITEM, lines).update(Table.STOCK, lines).insert(Table.ORDER);
            }
            return transaction.operations;
        }

        private int firstKey(int table) {
            return table == 0 ? 0 : firstKey(table - 1) + warehouses * Table.values()[table - 1].rowsPerWarehouse;
        }

        private record Steps(Tpcc tables, int warehouse, List<Operation> operations) {
            Steps read(Table table, int count) {
                for (int key : rows(table, count)) operations.add(new Operation(key, false));
                return this;
            }

            Steps update(Table table, int count) {
                for (int key : rows(table, count)) {
                    operations.add(new Operation(key, false));
                    operations.add(new Operation(key, true));
                }
                return this;
            }

            void insert(Table table) {
                operations.add(new Operation(rows(table, 1)[0], true));
            }

            private int[] rows(Table table, int count) {
                int first = tables.firstKey(table.ordinal()) + warehouse * table.rowsPerWarehouse;
                return ThreadLocalRandom.current().ints(first, first + table.rowsPerWarehouse)
                    .distinct().limit(count).toArray();
            }
        }
    }
}
