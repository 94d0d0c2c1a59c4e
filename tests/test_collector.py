"""Parallel objects are destroyed only when all processes agree, and in the same order."""

from types import SimpleNamespace

from skfkpp.algebra.collector import Collector


def test_objects_wait_for_the_slowest_process():
    collector, destroyed = Collector(), []
    bundles = [collector.bundle() for _ in range(4)]
    for k in range(4):
        bundles[k].add(SimpleNamespace(destroy=lambda k=k: destroyed.append(k)))
    bundles[2] = bundles[1] = bundles[0] = None

    collector.sweep(lambda own: [own, {2, 0, 3}])
    assert destroyed == [0, 2]
    collector.sweep(lambda own: [own, {1, 3}])
    assert destroyed == [0, 2, 1]
    collector.clear()
    assert destroyed == [0, 2, 1, 3]
