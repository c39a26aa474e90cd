"""The specifications that a search may choose from, and the screening of a space that is too large."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np
from scipy import stats
from scipy.cluster import hierarchy

from obligor.errors import InputError
from obligor.firms import DISTANCE, RATIOS
from obligor.model_risk._terms import Term
from obligor.model_risk._trials import Examiner, Model

ALIKE = 0.9
_COMPARED_ROWS = 20_000
_SIGNS = {"increasing": 1, "+": 1, 1: 1, "decreasing": -1, "-": -1, -1: -1, "free": 0, 0: 0}


def expected_signs(names: Sequence[str], given: Mapping[str, str | int]) -> np.ndarray:
    """1, -1 or 0 for each factor. Our own ratios and the distance to default bring theirs."""
    for name, sign in given.items():
        if not isinstance(sign, str | int) or sign not in _SIGNS:
            raise InputError(
                f"The sign of {name!r} is {sign!r}. Give increasing (+), decreasing (-) or free."
            )
    known: dict[str, str | int] = {name: ratio.effect for name, ratio in RATIOS.items()}
    known |= {DISTANCE: "decreasing", **given}
    return np.array([_SIGNS[known.get(name, 0)] for name in names])


def assign_categories(terms: Sequence[Term], given: Mapping[str, Sequence[str]]) -> list[str]:
    """Each factor's category: as given, else that of our own ratio, else shared with its near-duplicates."""
    homes = Counter(name for names in given.values() for name in set(names))
    if twice := [name for name, count in homes.items() if count > 1]:
        raise InputError(f"{twice[0]!r} is in two categories. Keep it in one.")
    known = {name: ratio.category for name, ratio in RATIOS.items()}
    known |= {name: category for category, names in given.items() for name in names}
    loose = [term for term in terms if term.name not in known]
    groups = _alike_groups(loose)
    for term, group in zip(loose, groups, strict=True):
        known[term.name] = f"like {loose[groups.index(group)].name}"
    return [known[term.name] for term in terms]


def _alike_groups(terms: Sequence[Term]) -> list[int]:
    """Complete linkage, so that every two factors of a group have a rank correlation of at least `ALIKE`."""
    if len(terms) < 2:
        return [0] * len(terms)
    stride = -(-len(terms[0].weight) // _COMPARED_ROWS)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef([stats.rankdata(term.weight[::stride]) for term in terms])
    distances = 1 - np.abs(np.nan_to_num(correlation[np.triu_indices(len(terms), 1)]))
    return hierarchy.fcluster(hierarchy.linkage(distances, "complete"), 1 - ALIKE, "distance").tolist()


def count_models(categories: Sequence[str], max_factors: int) -> int:
    """The ways to take from 1 to `max_factors` factors, no two of one category."""
    by_size = [1] + [0] * min(max_factors, len(categories))
    for members in Counter(categories).values():
        for size in range(len(by_size) - 1, 0, -1):
            by_size[size] += members * by_size[size - 1]
    return sum(by_size) - 1


def all_models(pool: Sequence[int], categories: Sequence[str], max_factors: int) -> list[Model]:
    """Those ways, among the factors of the pool."""
    members = defaultdict(list)
    for factor in sorted(pool):
        members[categories[factor]].append(factor)
    return [
        tuple(sorted(model))
        for size in range(1, min(max_factors, len(members)) + 1)
        for chosen in combinations(members.values(), size)
        for model in product(*chosen)
    ]


def screen(examiner: Examiner, categories: Sequence[str], max_factors: int, max_models: int) -> list[int]:
    """The most promising factors whose specifications can all be tried.

    Forward selection under the search's own rules leads, since factors that are best alone tend to repeat one
    another. The others follow by how near they came to being picked at any step.
    """
    picked: list[int] = []
    nearness = dict.fromkeys(range(len(categories)), (False, -np.inf))
    while len(picked) < max_factors:
        taken = {categories[factor] for factor in picked}
        others = [factor for factor in nearness if categories[factor] not in taken]
        models = [tuple(sorted([*picked, factor])) for factor in others]
        trials = examiner.try_all(models, f"Screening for factor {len(picked) + 1}")
        merits = {
            factor: (not trial.rejection, trial.auc) for factor, trial in zip(others, trials, strict=True)
        }
        if not merits:
            break
        best = max(merits, key=merits.__getitem__)
        for factor, (is_admitted, auc) in merits.items():
            nearness[factor] = max(nearness[factor], (is_admitted, auc - merits[best][1]))
        if not merits[best][0]:
            break
        picked.append(best)
        del nearness[best]

    pool: list[int] = []
    for factor in picked + sorted(nearness, key=nearness.__getitem__, reverse=True):
        if count_models([categories[j] for j in (*pool, factor)], max_factors) <= max_models:
            pool.append(factor)
    return pool
