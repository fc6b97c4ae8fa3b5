"""What admission, or a runtime, was found to allow one pod. It is found out anew after a pause."""

from dataclasses import dataclass, field, replace

from coschedule.api.status import Skip
from coschedule.members.sizes import original_size
from coschedule.model.grid import round_down, round_up
from coschedule.model.snapshot import Hold
from coschedule.model.writes import Change, Refusal, Step


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    at_least: int = 0
    at_most: int | None = None
    lends: bool = True
    borrows: bool = True
    moves: bool = True
    """False once it could not even be brought within these bounds."""
    takes_records: bool = True
    """False if the pod refuses updates, so that no grant can be written on it."""
    message: str = field(default="", compare=False)

    def hold(self, home: int) -> Hold:
        if not self.moves:
            return Hold(Skip.REFUSED, self.message, keeps_loan=True)
        most = round_up(home)
        at_most = self.at_most if self.borrows else min(self.at_most or most, most)
        at_least = max(self.at_least, 0 if self.lends else round_down(home))
        at_least = min(at_least, at_most or at_least)
        return Hold(Skip.REFUSED, self.message, at_least or None, at_most, keeps_loan=True)


def learned(known: Policy, change: Change, refusal: Refusal) -> Policy:
    """`known`, narrowed by what became of a change."""
    policy = replace(known, message=refusal.message)
    if refusal.step is Step.WAY_BACK:
        return replace(policy, lends=False)
    if refusal.step is Step.RECORDS:
        return replace(policy, lends=False, borrows=False, takes_records=False)
    if not (change.size and (size := refusal.landed.get(change.container.name))):
        return known
    before, sent, landed = change.container.limit or 0, change.size.limit, size.limit
    original = original_size(change.pod, change.container)[0] or 0
    if landed < sent and sent > before and sent >= original:
        policy = replace(policy, at_most=landed)
    elif sent < landed and sent < before and sent <= original:
        policy = replace(policy, at_least=landed)
    else:
        # It rounds, or sets the request. No bound describes that, so the pod stays at home.
        policy = replace(policy, lends=False, borrows=False)
    return replace(policy, moves=False) if policy == known and landed == before else policy
