"""Coupling orders, and the bound on them that MadGraph sets where a process gives none."""

from collections import Counter
from collections.abc import Callable, Sequence

from memstat.physics.ufo.model import Interaction, UfoModel
from memstat.physics.ufo.syntax import COMPARISONS, Bounds, Chain, Choice
from memstat.physics.ufo.trees import Diagram


def orders_of(diagram: Diagram, model: UfoModel) -> Counter[str]:
    orders: Counter[str] = Counter()
    for name, power in (order for vertex in diagram.vertices for order in vertex.orders):
        orders[name] += power
        orders["WEIGHTED"] += power * model.orders[name][0]
    return orders


def obeys(orders: Counter[str], bounds: Bounds) -> bool:
    return all(COMPARISONS[test](orders[name], n) for name, test, n in bounds)


def first_bound(chain: Chain, model: UfoModel, exists: Callable[[Interaction], bool]) -> int:
    """On WEIGHTED. MadGraph raises it from here until there is a diagram.

    A particle weighs as much as its lightest vertex, and a vertex as its heaviest order.
    """
    least = min((weight for weight, _ in model.orders.values()), default=0)

    def weight(vertex: Interaction) -> int:
        return max((model.orders[name][0] for name, _ in vertex.orders), default=least)

    vertices = sorted(model.interactions, key=weight)

    def weights(choices: Sequence[Choice]) -> list[int]:
        firsts = (
            next((v for v in vertices if not names.isdisjoint(v.particles) and exists(v)), None)
            for names in map(set, choices)
        )
        return sorted(weight(vertex) for vertex in firsts if vertex)

    legs = weights([*chain.incoming, *chain.outgoing])[2:]
    # An s-channel line brings two vertices, which replace the heaviest.
    lines = min(map(weights, chain.required), key=sum, default=[])
    return max(sum(legs), 2 * sum(lines) + sum(legs[: -2 * len(lines)]))
