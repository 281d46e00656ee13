"""Samples and reference values that several test files use."""

import richness as rn


def counts(text, pooled=False):
    """From pairs written as abundance:species."""
    pairs = (pair.split(":") for pair in text.split())
    return rn.Counts.from_frequencies({int(j): int(s) for j, s in pairs}, pooled=pooled)


_OTHERS = {
    "taxi": "1:142 2:81 3:49 4:7 5:3 6:1",  # Carothers (1973)
    "golftees": "1:46 2:28 3:21 4:13 5:23 6:14 7:6 8:11",  # Borchers, Buckland and Zucchini (2002)
    "cottontail": "1:43 2:16 3:8 4:6 6:2 7:1",  # Edwards and Eberhardt (1967)
    "insects": "1:50 2:20 3:11 4:6 5:5 6:32",  # Burnham and Overton (1979)
    "traffic": "1:1317 2:239 3:42 4:14 5:4 6:4 7:1",  # Simar (1976)
    # Wang and Lindsay (2005)
    "est": "1:2187 2:490 3:133 4:121 5:37 6:51 7:22 8:19 9:7 10:8 11:6 12:7 13:6 14:4 15:5 16:5 "
    "17:18",
}


def data(name):
    """A published sample. Any pooled class is taken as exact, as the reference programs do."""
    if name in _OTHERS:
        return counts(_OTHERS[name])
    return rn.Counts.from_frequencies(dict(rn.datasets.load(name).items()))


# Sample, exact convex N̂, knots, and a word of the warning that it must carry.
AWKWARD = [
    ("1:1", 3, (2,), "Too few"),
    ("21:1", 1.0327869, (62,), "Too few"),
    ("2:1 6:1", 2.4, (11,), "Too few"),
    ("1:50", 150, (2,), "far larger"),
    ("2:14 3:9 4:11 5:6 8:4 13:2 40:1", 56.8496732, (7, 9, 10, 19, 20, 81), "no singletons"),
    ("1:3 2:41 3:25 4:17 6:9 9:4 30:1", 127.5714286, (7, 8, 11, 12, 67), "far fewer singletons"),
    ("2:900 4:310 6:95 8:31 10:7", 1757.8905263, (5, 7, 9, 11, 12), "common factor"),
    ("35:1 41:2 77:1 120:1 512:1", 6.0535692, (180, 181, 1175), "Too few"),
    ("1:30 3:7 7:2 8:1 19:1", 98.2638298, (2, 5, 11, 12, 34), ""),
    (
        "1:2 2:3 3:1 5:2 9:1 14:3 40:2 133:1 870:1 20000:1",
        20.1475995,
        (4, 7, 22, 23, 69, 70, 244, 2061, 2062, 55877),
        "",
    ),
    ("1:150000 2:1", 450000, (2, 3), "far larger"),
    ("1:3000000000 2:60000000 3:9000000 4:2000000", 9011000000, (2, 3, 4, 5), ""),
]
