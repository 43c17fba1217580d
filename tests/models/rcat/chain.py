"""The exact Markov chain of a small net, written without the product's own code."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve


def fire(marking, transition):
    after = dict(marking)
    for place in transition.get("from", []):
        after[place] -= 1
    if min(after.values()) < 0 or not transition["rate"]:
        return None
    if "removes" in transition:
        after[transition["removes"]] = max(after[transition["removes"]] - 1, 0)
    for place in transition.get("to", []):
        after[place] += 1
    return after


def solve_chain(places, transitions, most_tokens=10**9):
    """Mean tokens and throughputs. A firing that would pass `most_tokens` in all starts the net afresh."""
    markings, index, arrows = [places], {tuple(places.values()): 0}, []
    enabled = {name: [] for name in transitions}
    for source, marking in enumerate(markings):
        for name, transition in transitions.items():
            if (after := fire(marking, transition)) is None:
                continue
            enabled[name].append(source)
            after = after if sum(after.values()) <= most_tokens else places
            target = index.setdefault(tuple(after.values()), len(markings))
            markings += [after] * (target == len(markings))
            arrows += [(target, source, transition["rate"]), (source, source, -transition["rate"])]
    rows, columns, rates = zip(*[arrow for arrow in arrows if arrow[0]], (0, 0, 1.0), strict=True)
    balance = coo_array((rates, (rows, columns)), shape=(len(markings),) * 2).tocsc()
    chances = np.atleast_1d(spsolve(balance, np.eye(1, len(markings))[0]))
    chances /= chances.sum()
    means = dict(zip(places, chances @ np.array(list(index)), strict=True))
    return means, {name: t["rate"] * chances[enabled[name]].sum() for name, t in transitions.items()}


def random_product_form(random, is_open):
    """Cycles of bags that each carry a constant flow, with rates worked back from chosen loads."""
    names = list("abc"[: random.randint(2, 3)] if is_open else "abcdefg"[: random.randint(2, 7)])
    loads = {name: random.uniform(0.05, 0.2) if is_open else random.uniform(0.3, 3) for name in names}
    mass = {name: random.choice([1, 1, 2]) for name in names}
    transitions = {}
    for _ in range(random.randint(1, 4)):
        bags = [sorted(random.choices(names, k=random.choice([1, 1, 2, 2, 3]))) for _ in range(12)]
        if is_open:
            bags[0] = [] if random.random() < 0.7 else bags[0]
        else:
            bags = [bag for bag in bags if sum(map(mass.get, bag)) == sum(map(mass.get, bags[0]))]
        cycle, flow = bags[: random.randint(2, 3)], random.uniform(0.5, 2)
        for takes, gives in zip(cycle, cycle[1:] + cycle[:1], strict=True):
            rate = flow / float(np.prod([loads[place] for place in takes]))
            transitions[f"t{len(transitions)}"] = {"from": takes, "to": gives, "rate": rate}
    return {name: random.choice([0, 1, 1, 2]) for name in names}, transitions
