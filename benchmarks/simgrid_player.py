"""Plays parallel tasks in SimGrid at given times on given hosts. For the Python that has python3-simgrid.

Reads {"platform", "sharing", "tasks": [[id, start, host names, flops, bytes], …]} from standard input.
"""

import json
import sys
import time

import simgrid


def main() -> None:
    given = json.load(sys.stdin)
    solver = {"l07": "fairbottleneck", "bmf": "bmf"}[given["sharing"]]
    options = ["--cfg=host/model:ptask_L07", f"--cfg=host/solver:{solver}", "--log=root.thresh:critical"]
    engine = simgrid.Engine(["player", *options])
    engine.load_platform(given["platform"])
    finishes = {}
    tasks = [
        (name, start, [engine.host_by_name(host) for host in hosts], *amounts)
        for name, start, hosts, *amounts in given["tasks"]
    ]

    def play(name: str, *task: object) -> None:
        simgrid.this_actor.parallel_execute(*task)
        finishes[name] = simgrid.Engine.clock

    def dispatch() -> None:
        for name, start, hosts, flops, sent in tasks:
            simgrid.this_actor.sleep_until(start)
            simgrid.Actor.create(name, hosts[0], play, name, hosts, flops, sent)

    simgrid.Actor.create("dispatcher", tasks[0][2][0], dispatch)
    began = time.perf_counter()
    engine.run()
    print(json.dumps({"seconds": time.perf_counter() - began, "finishes": finishes}))


if __name__ == "__main__":
    main()
