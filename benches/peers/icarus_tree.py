"""Runs Icarus on the network and the demand of `ca-tree`, and prints what it cost as JSON.

Its arguments are one of Icarus's strategies, such as LCE, and a number of requests. The time
leaves out Python's start-up.
"""

import json
import sys
import time

from icarus.execution import exec_experiment
from icarus.scenarios import StationaryWorkload, topology_tree

LEVELS, CAPACITY, OBJECTS = 5, 25, 25_000


def main(strategy: str, requests: int) -> None:
    # Icarus's tree has the origin as its root and the consumers as its leaves. Half of a binary
    # tree that is one level higher, without the second consumer of each router, is ours.
    tree = topology_tree(k=2, h=LEVELS + 1, delay=1)
    in_first_half = {0, 1}
    for node in sorted(tree):
        if node > 2 and (node - 1) // 2 in in_first_half:
            in_first_half.add(node)
    for node in list(tree):
        role, properties = tree.nodes[node]["stack"]
        if node not in in_first_half or (role == "receiver" and node % 2 == 0):
            tree.remove_node(node)
        elif role == "router":
            properties["cache_size"] = CAPACITY
        elif role == "source":
            properties["contents"] = set(range(1, OBJECTS + 1))
    workload = StationaryWorkload(tree, OBJECTS, 1.0, n_warmup=0, n_measured=requests, seed=1)
    collectors: dict[str, dict[str, object]] = {"CACHE_HIT_RATIO": {}, "LATENCY": {}}
    start = time.process_time()
    results = exec_experiment(tree, workload, {}, {"name": strategy}, {"name": "LRU"}, collectors)
    rate = requests / (time.process_time() - start)
    # Each link takes 1 ms each way.
    hops = results["LATENCY"]["MEAN"] / 2
    print(json.dumps({"requests": requests, "rate": rate, "mean_hops": hops}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
