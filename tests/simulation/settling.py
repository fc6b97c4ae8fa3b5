"""Where the cluster must end up once faults stop. Each check yields what is still amiss."""

import heapq
import math
from collections import Counter
from typing import NamedTuple

from tests.simulation.books import cpu, key_of, millicores, name_of, node_account, size
from tests.simulation.promises import RECORDS, adopted

TOLERANCE = 20
# The operator keeps measured load a little high, so that its noise resizes nothing.
LOAD_MARGIN = 0.06


class Member(NamedTuple):
    name: str
    node: str
    limit: int
    low: int
    high: int
    weight: float
    demand: float
    measured: bool
    own: int
    lends: bool


def unsettled(books, promises):
    cluster = books.cluster
    pods = [pod for pod in cluster.objects("Pod") if promises.claims[key_of(pod)]]
    managed = [p for p in pods if promises.claims[key_of(p)][_node_account(p)].managed]
    for pod in managed:
        if cluster.limits(key_of(pod)[0])[name_of(pod)] != size(pod)[0]:
            yield f"the kernel's limit on {name_of(pod)} is not that of its spec"
    sizes = {name_of(node): cpu(node["status"], "allocatable") for node in cluster.objects("Node")}
    slack = {name: _slack(books, promises, name, sizes[name]) for name in sizes}
    box = {n: promises.caps[node_account(n)] - promises.in_box(node_account(n)) for n in sizes}
    for schedule in cluster.objects("CoSchedule"):
        if schedule["spec"]["mode"] == "Recommend":
            continue
        own = [pod for pod in pods if books.owner(pod)[0] is schedule]
        members = [_member(books, promises, pod) for pod in own if pod in managed]
        skipped = sum(cluster.limits(key_of(p)[0])[name_of(p)] for p in own if p not in managed)
        budget = millicores(schedule["spec"]["totalCPU"]) - skipped
        sharing = Counter(member.node for member in members)
        capacity = {name: sizes[name] / sharing[name] for name in sharing}
        if len(own) == len(managed) == len(members) and not any(m.measured for m in members):
            yield from _crowded_out(schedule["spec"]["objective"], members, budget, box, capacity)
        kept = [_keeping(each, budget, members, slack, box) for each in members]
        yield from _misplaced(schedule["spec"]["objective"], kept, budget, slack, capacity)
        yield from _misreported(schedule, members, [p for p in own if p not in managed])


def unrestored(cluster, sizes):
    """`sizes` is what each pod should have, by UID."""
    for pod in cluster.objects("Pod"):
        if pod["status"]["phase"] != "Running":
            continue
        wanted = sizes.get(pod["metadata"]["uid"], size(pod))
        enforced = cluster.limits(key_of(pod)[0])[name_of(pod)]
        if size(pod) != wanted or not (0 <= enforced - wanted[0] < 10 or _no_room(cluster, pod)):
            yield f"{name_of(pod)} is at {size(pod)} with {enforced}m enforced, not at {wanted}"
        if any(key in pod["metadata"].get("annotations", ()) for key in RECORDS):
            yield f"{name_of(pod)} still carries the operator's annotations"


def _no_room(cluster, pod):
    """Newer pods have taken the requests that it gave up, so its kubelet has to defer it."""
    node = cluster.store.objects["Node"]["", pod["spec"]["nodeName"]]
    requested = [
        resources
        for key, running in cluster.kubelets.pods.items()
        if running.node == name_of(node) and key != key_of(pod)
        for resources in running.allocated.values()
    ] + [each["resources"] for each in pod["spec"]["containers"]]
    return sum(cpu(each, "requests") for each in requested) > cpu(node["status"], "allocatable")


def optimum(objective, members, budget, room, capacity):
    """Each 10m goes where it costs least, which is exact for convex costs under nested caps."""

    def cost(member, share):
        if objective == "Proportional":
            wanted = member.weight * max(member.demand, 10)
            return wanted * math.log(wanted / share) + share - wanted
        factor = member.weight if share < member.demand else 1 / member.weight
        return factor * (share - member.demand) ** 2 / capacity[member.node]

    def offer(member):
        share = shares[member.name]
        return cost(member, share + 10) - cost(member, share), member

    shares, room = {member.name: member.low for member in members}, dict(room)
    for member in members:
        budget, room[member.node] = budget - member.low, room[member.node] - member.low
    offers = sorted(map(offer, members))
    while offers and budget >= 10:
        _, member = heapq.heappop(offers)
        if shares[member.name] < member.high and room[member.node] >= 10:
            shares[member.name] += 10
            budget, room[member.node] = budget - 10, room[member.node] - 10
            heapq.heappush(offers, offer(member))
    return shares


def _crowded_out(objective, members, budget, box, capacity):
    """Other load holds no pod below the smaller of its demand and its own limit."""
    room = dict(box)
    for member in members:
        room[member.node] += member.limit
    unloaded = optimum(objective, members, budget, room, capacity)
    for member in members if sum(unloaded.values()) <= budget else ():
        owed = min(member.demand, member.own, 0.9 * unloaded[member.name])
        if member.low < owed > member.limit + TOLERANCE:
            yield f"other load holds {member.name} at {member.limit}m"


def _keeping(member, budget, members, slack, box):
    """On a full node, what it keeps against other load is as good as a minimum."""
    if slack[member.node] >= 10 or box[member.node] < 0 or sum(m.limit for m in members) > budget:
        return member
    # A forecast leaves headroom above the true demand.
    needed = 2 * member.demand + 100 if member.measured else member.demand + -member.demand % 10
    needed = needed if member.lends or not member.measured else member.own
    return member._replace(low=max(member.low, min(member.limit, member.own, needed)))


def _misplaced(objective, members, budget, slack, capacity):
    """Other schedules' limits are taken as given: a joint optimum is also each one's optimum."""
    room = dict(slack)
    for member in members:
        room[member.node] += member.limit
    best = optimum(objective, members, budget, room, capacity)
    overspent = sum(member.limit for member in members) > budget
    for member in members:
        if member.limit > (member.low if overspent or slack[member.node] < 0 else member.high):
            yield f"{member.name} keeps {member.limit}m, past a total, a ceiling or its maximum"
    # Where minimums break a cap nothing may grow, not even to its own minimum.
    for member in members:
        room[member.node] -= member.low
    if sum(best.values()) > budget or any(min(slack[m.node], room[m.node]) < 0 for m in members):
        return
    if any(member.measured for member in members):
        yield from _starved(members, slack, sum(best.values()))
        return
    for member in members:
        if abs(member.limit - best[member.name]) > TOLERANCE:
            yield f"{member.name} has {member.limit}m, and the optimum is {best[member.name]}m"


def _starved(members, slack, placeable):
    """Measured demand has no exact optimum; but none may starve beside CPU that lies idle."""
    if (placed := sum(member.limit for member in members)) < placeable - TOLERANCE:
        yield f"{placed}m is placed of {placeable}m"
    measured = [member for member in members if member.measured]
    idle = [m for m in measured if m.limit > max(m.low, 2 * m.demand) + 100]
    idle = [m for m in idle if m.lends or m.limit > m.own]
    for member in measured:
        donors = [m for m in idle if m.node == member.node or slack[member.node] > TOLERANCE]
        if donors and member.limit < min(member.demand, member.high - TOLERANCE):
            yield f"{member.name} starves at {member.limit}m while {donors[0].name} is idle"


def _misreported(schedule, members, skipped):
    status = schedule.get("status", {})
    if status.get("observedGeneration") != schedule["metadata"]["generation"]:
        yield f"the status of {name_of(schedule)} is of an older spec"
    shown = {each["name"]: millicores(each["limit"]) for each in status.get("pods", ())}
    if shown != {member.name: member.limit for member in members}:
        yield f"the status of {name_of(schedule)} shows {shown}"
    explained = {each["name"] for each in status.get("skipped", ()) if each["reason"]}
    for pod in skipped:
        if name_of(pod) not in explained:
            yield f"the status of {name_of(schedule)} does not say why {name_of(pod)} is skipped"


def _member(books, promises, pod):
    _, job = books.owner(pod)
    limit, request = size(pod)
    declared = (
        pod["metadata"].get("annotations", {}).get("coschedule.dev/demand", job.get("demand"))
    )
    floored = pod["status"]["qosClass"] == "Burstable" and job["requests"] == "Floor"
    true_demand = books.cluster.kubelets.pods[key_of(pod)].demand.get("main", 0)
    low = max(millicores(job["min"]), -(-request // 10) * 10 if floored else 0)
    return Member(
        name=name_of(pod),
        node=pod["spec"]["nodeName"],
        limit=limit,
        low=low,
        high=max(millicores(job.get("max", "1000")), low),
        weight=job["weight"],
        demand=millicores(declared) if declared else true_demand,
        measured=not declared,
        own=promises.own_limit(pod),
        lends=floored or _room_for_another(books.cluster, promises, pod),
    )


def _room_for_another(cluster, promises, pod):
    """Without it, a request that was lent could be given away, so none is."""

    def request(each):
        first = promises.originals[each["metadata"]["uid"]][1] if adopted(each) else size(each)[1]
        others = each["spec"]["containers"][1:]
        return first + sum(cpu(other["resources"], "requests") for other in others)

    node = pod["spec"]["nodeName"]
    there = [p for p in cluster.objects("Pod") if p["spec"]["nodeName"] == node]
    taken = sum(request(each) for each in there if each["status"]["phase"] != "Succeeded")
    return cpu(cluster.get("Node", node)["status"], "allocatable") - taken >= request(pod)


def _node_account(pod):
    return node_account(pod["spec"]["nodeName"])


def _slack(books, promises, node, allocatable):
    account = node_account(node)
    slack = promises.caps[account] - promises.held(account)
    if not books.metered:
        return slack
    for key, running in books.cluster.kubelets.pods.items():
        if (
            running.node == node
            and key[0] != "system"
            and not promises.claims[key][account].managed
        ):
            slack -= min(running.demand.get("main", 0), books.cluster.limits(key[0])[key[1]])
    return 0 if 0 <= slack <= LOAD_MARGIN * allocatable else slack
