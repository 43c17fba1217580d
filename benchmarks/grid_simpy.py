"""The two-phase-commit grid as a SimPy user would write it: the peer of `grid_speed`.

It covers what the benchmark needs: closed clients, uniform keys, modulo placement and primary ownership.
"""

import random

import simpy


class SimPyGrid:
    def __init__(self, model, seed=0):
        self.model, self.costs, self.random = model, model.demands, random.Random(seed)
        self.env = simpy.Environment()
        self.cpus = [simpy.Resource(self.env, model.core_count) for _ in range(model.servers)]
        self.locks = {}
        self.commits = 0
        for _ in range(model.workload.clients):
            self.env.process(self.client())

    def pause(self, mean):
        return self.env.timeout(self.random.expovariate(1 / mean))

    def hop(self):
        return self.pause(self.model.network_delay)

    def compute(self, server, mean):
        with self.cpus[server].request() as core:
            yield core
            yield self.pause(mean)

    def client(self):
        load = self.model.workload
        while True:
            home = self.random.randrange(self.model.servers)
            keys = self.random.sample(range(load.keys), int(load.operations))
            operations = [(key, self.random.random() < load.write_share) for key in keys]
            while not (yield from self.attempt(home, operations)):
                yield self.pause(self.model.backoff)
            self.commits += 1

    def attempt(self, home, operations):
        yield self.hop()
        yield from self.compute(home, self.costs.begin)
        for key, writes in operations:
            yield self.hop()
            yield self.hop()
            owners = [(key + copy) % self.model.servers for copy in range(self.model.copies)]
            if writes or home in owners:
                yield from self.compute(home, self.costs.put if writes else self.costs.get)
            else:
                yield from self.compute(home, self.costs.forward)
                yield self.env.any_of([self.env.process(self.read(home, owner)) for owner in owners])
        yield self.hop()
        yield self.hop()
        commits = yield from self.commit(home, [key for key, writes in operations if writes])
        yield self.hop()
        return commits

    def read(self, home, owner):
        yield self.hop()
        yield from self.compute(owner, self.costs.serve)
        yield self.hop()
        yield from self.compute(home, self.costs.reply)

    def commit(self, home, written):
        held = {server: [] for server in (home, *(key % self.model.servers for key in written))}
        commits = yield from self.prepare(home, written, held[home])
        others = [server for server in held if commits and server != home]
        votes = [self.env.process(self.vote(server, written, held[server])) for server in others]
        commits = commits and all((yield self.env.all_of(votes)).values())
        cost = self.costs.commit if commits else self.costs.abort
        yield from self.compute(home, cost)
        self.release(held[home])
        for server in others:
            self.env.process(self.finish(server, cost, held[server]))
        return commits

    def prepare(self, server, written, held):
        for key in written:
            if key % self.model.servers == server:
                if key not in self.locks:
                    self.locks[key] = simpy.Resource(self.env)
                held.append(claim := self.locks[key].request())
                if not claim.triggered and claim not in (
                    yield claim | self.env.timeout(self.model.lock_timeout)
                ):
                    claim.cancel()
                    self.release(held)
                    return False
        yield from self.compute(server, self.costs.prepare)
        return True

    def vote(self, server, written, held):
        yield self.hop()
        agrees = yield from self.prepare(server, written, held)
        yield self.hop()
        return agrees

    def finish(self, server, cost, held):
        yield self.hop()
        yield from self.compute(server, cost)
        self.release(held)

    def release(self, held):
        while held:
            claim = held.pop()
            claim.resource.release(claim)
