"""Slow, literal versions of the methods. They share no code with the package."""

import math
import statistics
from fractions import Fraction
from itertools import combinations, pairwise

TIE = 1e-11


def first_least(values):
    return next(n for n, value in enumerate(values) if value <= min(values) + TIE)


def bayes(cells, alpha, aside=()):
    """(WoE, IV) of each cell by the formula of the SAB paper."""
    every = [*cells, *aside]
    if len(every) == 1:
        return [(0, 0)]
    events, others = sum(p for p, _ in every), sum(n for _, n in every)
    rate = events / (events + others)
    alpha = 0.5 / min(rate, 1 - rate) if alpha is None else alpha
    shares = [
        ((p + alpha * rate) / (events + alpha), (n + alpha * (1 - rate)) / (others + alpha))
        for p, n in every
    ]
    return [(math.log(p / q), (p - q) * math.log(p / q)) for p, q in shares]


def per_bin(cells, alpha, aside=()):
    """(WoE, IV) of each cell for `optimal`: add pseudo-counts, then take each class's shares."""
    every = [*cells, *aside]
    rate = sum(p for p, _ in every) / sum(map(sum, every))
    alpha = 0.5 / min(rate, 1 - rate) if alpha is None else alpha
    padded = [(p + alpha * rate, n + alpha * (1 - rate)) for p, n in every]
    events, others = summed(padded)
    shares = [(p / events, n / others) for p, n in padded]
    return [(math.log(p / q), (p - q) * math.log(p / q)) for p, q in shares]


def summed(cells):
    return sum(p for p, _ in cells), sum(n for _, n in cells)


def pvalue(first, second):
    rows = sum(first), sum(second)
    pooled = (first[0] + second[0]) / sum(rows)
    error = math.sqrt(pooled * (1 - pooled) * (1 / rows[0] + 1 / rows[1]))
    return math.erfc(abs(first[0] / rows[0] - second[0] / rows[1]) / error / math.sqrt(2))


def has_shape(signs, shape):
    rising, falling = sorted(signs), sorted(signs, reverse=True)
    return {
        "increasing": -1 not in signs,
        "decreasing": 1 not in signs,
        "auto": len(set(signs)) < 2,
        "peak": signs == falling,
        "valley": signs == rising,
        "none": True,
    }[shape]


def score(bins, options, aside=()):
    """The IV of bins in a row, or None if they break a constraint of `optimal`."""
    total = sum(map(sum, [*bins, *aside]))
    for pos, neg in bins:
        if pos + neg < options.get("bin_cutoff", 0.05) * total - 1e-9:
            return None
        if pos < options.get("min_events", 0) or neg < options.get("min_non_events", 0):
            return None
        if options.get("prior_strength") == 0 and not (pos and neg):
            return None
    evidence = per_bin(bins, options.get("prior_strength"), aside)
    shape, signs = options.get("monotonicity_direction", "auto"), []
    for place, (first, second) in enumerate(pairwise(bins)):
        gap = Fraction(second[0], sum(second)) - Fraction(first[0], sum(first))
        forced = sum(first) + sum(second) > options.get("max_bin_share", 1) * total + 1e-9
        if not gap and forced and "min_event_rate_diff" not in options:
            rise = evidence[place + 1][0] - evidence[place][0]
            signs += [1 if rise > 0 else -1] * (abs(rise) > 1e-9)
            continue
        if not gap or abs(gap) < options.get("min_event_rate_diff", 0) - 1e-12:
            return None
        if pvalue(first, second) > options.get("max_pvalue", 1):
            return None
        signs.append(1 if gap > 0 else -1)
        if shape != "none" and (evidence[place + 1][0] - evidence[place][0]) * signs[-1] <= 1e-12:
            return None
    return sum(iv for _, iv in evidence) if has_shape(signs, shape) else None


def best_of(scored, min_bins):
    """The best IV of (bins, IV) pairs, among those with enough bins if there are any."""
    feasible = [(len(bins) >= min_bins, iv) for bins, iv in scored if iv is not None]
    return max(feasible)[1] if feasible else None


def brute_force(cells, options, aside=()):
    partitions = (
        [summed(cells[a:b]) for a, b in pairwise([0, *cuts, len(cells)])]
        for count in range(options.get("max_bins", 5))
        for cuts in combinations(range(1, len(cells)), count)
    )
    scored = [(bins, score(bins, options, aside)) for bins in partitions]
    return best_of(scored, options.get("min_bins", 2))


def groupings(cells, most):
    if not cells:
        yield []
        return
    for rest in groupings(cells[1:], most):
        for place in range(len(rest)):
            yield [*rest[:place], summed([rest[place], cells[0]]), *rest[place + 1 :]]
        if len(rest) < most:
            yield [*rest, cells[0]]


def brute_force_groups(cells):
    """The best IV over all groupings at the defaults of `sab`."""
    total, scored = sum(map(sum, cells)), []
    for bins in groupings(cells, 5):
        if min(map(sum, bins)) >= 0.05 * total - 1e-9:
            evidence = bayes(bins, 0.5)
            rates = [p / (p + n) for _, (p, n) in sorted(zip(evidence, bins, strict=True))]
            if all(b >= a - 1e-12 for a, b in pairwise(rates)):
                scored.append((bins, sum(iv for _, iv in evidence)))
    return best_of(scored, 3)


class Rows:
    """Numeric rows (x, y), cut by a list of edges and recounted at every step."""

    def __init__(self, rows, alpha=0.5, cutoff=0.05):
        self.rows, self.alpha, self.floor = rows, alpha, cutoff * len(rows) - 1e-9

    def bins(self, edges):
        ranges = pairwise([-math.inf, *edges, math.inf])
        return [[y for x, y in self.rows if lower < x <= upper] for lower, upper in ranges]

    def woe_and_iv(self, edges):
        bins, events = self.bins(edges), sum(y for _, y in self.rows)
        result = []
        for ys in bins:
            p = (sum(ys) + self.alpha) / (events + len(bins) * self.alpha)
            q = (ys.count(0) + self.alpha) / (len(self.rows) - events + len(bins) * self.alpha)
            result.append((math.log(p / q), (p - q) * math.log(p / q)) if ys else (0, 0))
        return result

    def steps(self, edges):
        gaps = [after[0] - before[0] for before, after in pairwise(self.woe_and_iv(edges))]
        return [(gap > TIE) - (gap < -TIE) for gap in gaps]

    def merge_rare(self, edges, cost):
        while edges and (
            rare := [n for n, ys in enumerate(self.bins(edges)) if len(ys) < self.floor]
        ):
            sides = [edge for edge in (rare[0] - 1, rare[0]) if 0 <= edge < len(edges)]
            del edges[sides[first_least([cost(edges, side) for side in sides])]]

    def pool(self, edges, direction):
        while direction and -direction in self.steps(edges):
            del edges[self.steps(edges).index(-direction)]

    def merge_down(self, edges, most, cost):
        while len(edges) >= most:
            del edges[first_least([cost(edges, n) for n in range(len(edges))])]


def ubsd(rows, divisions=20, max_bins=5):
    data, xs = Rows(rows), [x for x, _ in rows]
    mean, deviation, low, high = statistics.fmean(xs), statistics.stdev(xs), min(xs), max(xs)
    central = [mean + k * deviation for k in (-2, -1, 0, 1, 2)]
    even = [low + step * (high - low) / divisions for step in range(1, divisions)]
    if len(central + even) > 20:
        central = [edge for edge in central if low <= edge <= high]
    if len(even) > (room := 20 - len(central)):
        even = [even[round(n * (len(even) - 1) / (room - 1))] for n in range(room)]
    edges = sorted(central + even)

    def joint_iv(edges, n):
        return sum(iv for _, iv in data.woe_and_iv(edges)[n : n + 2])

    data.merge_rare(edges, joint_iv)
    direction = 1 if sum(data.steps(edges)) >= 0 else -1
    data.pool(edges, direction)
    data.merge_down(edges, max_bins, joint_iv)
    data.pool(edges, direction)
    return edges


def entropy(ys):
    shares = [ys.count(value) / len(ys) for value in set(ys)]
    return -sum(share * math.log(share) for share in shares)


def gain(rows, cut):
    sides = [y for x, y in rows if x <= cut], [y for x, y in rows if x > cut]
    return entropy([y for _, y in rows]) - sum(len(s) / len(rows) * entropy(s) for s in sides)


def udt_numeric(rows, trend="none", min_bins=3, max_bins=5, most=20):
    data = Rows(rows)
    midpoints = [(a + b) / 2 for a, b in pairwise(sorted({x for x, _ in rows}))]
    edges = sorted(sorted(midpoints, key=lambda cut: -round(gain(rows, cut), 11))[:most])
    direction = {"none": 0, "increasing": 1, "decreasing": -1}.get(trend)
    if trend == "auto":
        direction = 1 if statistics.covariance(*zip(*rows, strict=True)) >= -1e-13 else -1

    def rate_gap(edges, n):
        left, right = data.bins(edges)[n : n + 2]
        return abs(statistics.fmean(left) - statistics.fmean(right))

    def iv_lost(edges, n):
        return -sum(iv for _, iv in data.woe_and_iv(edges[:n] + edges[n + 1 :]))

    def split_gain(cut):
        trial = sorted([*edges, cut])
        if min(map(len, data.bins(trial))) < data.floor or (
            direction and -direction in data.steps(trial)
        ):
            return 0
        lower = max((edge for edge in edges if edge < cut), default=-math.inf)
        upper = min((edge for edge in edges if edge > cut), default=math.inf)
        inside = [(x, y) for x, y in rows if lower < x <= upper]
        return gain(inside, cut) * len(inside) / len(rows)

    data.merge_rare(edges, rate_gap)
    data.pool(edges, direction)
    data.merge_down(edges, max_bins, iv_lost)
    data.pool(edges, direction)
    while len(edges) + 1 < min_bins:
        losses = [-split_gain(cut) for cut in midpoints]
        if min(losses, default=0) > -TIE:
            break
        edges = sorted([*edges, midpoints[first_least(losses)]])
    return edges


def udt_categorical(rows, max_bins=5, min_bins=3):
    floor = 0.05 * len(rows) - 1e-9

    def targets(group):
        return [y for level, y in rows if level in group]

    def divergence(first, second):
        p, q = ((sum(ys) + 0.5) / (len(ys) + 1) for ys in (targets(first), targets(second)))
        return sum(
            (a * math.log(2 * a / (a + b)) + b * math.log(2 * b / (a + b))) / 2
            for a, b in ((p, q), (1 - p, 1 - q))
        )

    levels = sorted({level for level, _ in rows})
    groups = [{level} for level in levels if len(targets({level})) >= floor]
    pool = [level for level in levels if {level} not in groups]
    if pool and len(targets(pool)) < floor:
        groups[first_least([divergence(group, pool) for group in groups])] |= set(pool)
    elif pool:
        pool.sort(key=lambda level: statistics.fmean(targets({level})))
        groups += _even_parts(pool, max(1, min_bins - len(groups)), targets, floor)
    while len(groups) > max_bins:
        pairs = list(combinations(range(len(groups)), 2))
        first, second = pairs[first_least([divergence(groups[a], groups[b]) for a, b in pairs])]
        groups[first] |= groups.pop(second)
    return sorted(map(sorted, groups))


def _even_parts(pool, parts, targets, floor):
    def feasible(levels, parts):
        if parts == 1:
            return len(targets(levels)) >= floor
        return any(
            feasible(levels[:n], 1) and feasible(levels[n:], parts - 1)
            for n in range(1, len(levels))
        )

    while not feasible(pool, parts):
        parts -= 1
    if parts == 1:
        return [set(pool)]
    ends = [
        n for n in range(1, len(pool)) if feasible(pool[:n], 1) and feasible(pool[n:], parts - 1)
    ]
    end = min(
        ends, key=lambda n: round(abs(len(targets(pool[:n])) - len(targets(pool)) / parts), 9)
    )
    return [set(pool[:end]), *_even_parts(pool[end:], parts - 1, targets, floor)]
