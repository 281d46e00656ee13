"""Signs in the data that make any estimate doubtful."""

import math

from richness._base.context import option
from richness._base.errors import Note
from richness._data.counts import Counts


def doubts(counts: Counts, ignore: tuple[int, ...] = (), *, remedy: bool = True) -> list[str]:
    """Warnings in plain words."""
    if ignore:
        kept = {j: species for j, species in counts.items() if j not in ignore}
        counts = Counts.from_frequencies(kept, pooled=counts.pooled)
    singletons, doubletons = counts[1], counts[2]
    advice = f" If the singletons cannot be trusted, fit a shape with {option('ignore', [1])}."
    distrust = advice if remedy else ""
    found = {}
    if counts.observed < 20:
        found["few-species"] = (
            "Too few species: the method is for large samples, and under 20 were seen. Sample "
            "more, or pool samples."
        )
    if 1 in ignore:
        pass
    elif singletons == 0:
        found["no-singletons"] = (
            "There are no singletons, as after denoising or filtering, so the estimate means "
            f"little. Use the counts from before rare species were removed.{distrust}"
        )
    elif singletons > 0.9 * counts.observed:
        found["all-singletons"] = (
            "Nearly all species are singletons, so the true number may be far larger than the "
            f"estimate. Read it as a lower bound.{distrust}"
        )
    elif doubletons - singletons > 3 * math.sqrt(singletons + doubletons):
        found["few-singletons"] = (
            "There are far fewer singletons than doubletons, against any decreasing or convex "
            f"shape. Check whether singletons were filtered out.{distrust}"
        )
    exact = counts.abundances[:-1] if counts.pooled else counts.abundances
    if len(exact) >= 3 and math.gcd(*exact) > 1:
        found["common-factor"] = (
            "All counts share a common factor, as when data are entered twice or scaled. "
            "Use the raw counts."
        )
    return [Note(text, code) for code, text in found.items()]


NOTHING_UNSEEN = (
    "The method finds no unseen species, so the estimate is the number seen. That does not show "
    "that none was missed."
)
