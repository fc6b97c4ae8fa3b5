"""The running totals of a ClusterCoSchedule's pools."""

from coschedule.model.records import ClusterSchedule, DerivedSchedule
from coschedule.report.conditions import Verdict
from coschedule.report.totals import PoolFacts, Sums, Totals

SOURCE = ClusterSchedule(name="all", spec=None)


def pool(namespace, reason="Converged", **sums):
    return PoolFacts(
        schedule=DerivedSchedule(name="all", namespace=namespace, spec=None, source=SOURCE),
        namespaces=[namespace],
        verdicts={"Converged": Verdict(reason == "Converged", reason, f"of {namespace}")},
        sums=Sums(**sums),
    )


def test_a_removed_pool_leaves_no_trace():
    gone = pool("b", "Stuck", total=700, lent=50, skip_reasons={"NoLimit": 2})
    totals = Totals([pool("a", total=300), gone])
    assert totals.figures == {"total": 1000, "lent": 50}
    totals.remove(gone)
    assert (totals.pools, totals.figures, totals.namespaces) == (1, {"total": 300}, {"a": 1})
    assert not totals.skip_reasons
    assert totals.verdicts == {"Converged": Verdict(True, "Converged", "of a")}


def test_a_lasting_trouble_is_named_before_a_transfer():
    pools = pool("a", "Resizing"), pool("d", "Stuck"), pool("c", "Stuck"), pool("b")
    expected = Verdict(False, "Stuck", "in 3 of 4 pools; in c: of c")
    assert Totals(pools).verdicts == {"Converged": expected}


def test_pools_with_no_pods_do_not_count():
    verdict = Totals([pool("a"), pool("b"), pool("c", "NoPods")]).verdicts["Converged"]
    assert verdict == Verdict(True, "Converged", "in 2 of 2 pools")
