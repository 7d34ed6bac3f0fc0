import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from rmst_assets.stats import NotEstimableError, optimal_match
from rmst_assets.stats.ties import id_hashes, open_ties, shuffle_runs

FORBIDDEN = 1e6


def problems(count=400):
    """Seeded problems, half of them full of ties, with the arms overlapping more or less."""
    rng = np.random.default_rng(0)
    for k in range(count):
        exposed = rng.normal(rng.uniform(-1, 1), 1, rng.integers(1, 25))
        controls = rng.normal(0, rng.uniform(0.3, 2), rng.integers(1, 60))
        yield (rng, exposed.round(1), controls.round(1)) if k % 2 else (rng, exposed, controls)


def least_cost(exposed, controls, penalty=None, strata=None):
    cost = np.abs(exposed[:, None] - controls)
    if strata is not None:
        cost[strata[0][:, None] != strata[1]] = FORBIDDEN
    if penalty is not None:
        cost = np.hstack([cost, np.full((len(exposed), len(exposed)), penalty)])
    return cost[linear_sum_assignment(cost)].sum()


def assert_valid(found, exposed, controls, caliper=np.inf, ratio=1, strata=None):
    assert len(set(found.unexposed)) == len(found.unexposed)
    sizes = np.bincount(found.exposed, minlength=len(exposed))
    assert sizes.max() <= ratio
    assert found.unmatched_exposed == (sizes == 0).sum()
    np.testing.assert_array_equal(found.weights, 1 / sizes[found.exposed])
    np.testing.assert_array_equal(np.diff(found.sets), np.diff(found.exposed) != 0)
    gaps = np.abs(exposed[:, None] - controls)
    if strata is not None:
        gaps[strata[0][:, None] != strata[1]] = np.inf
    np.testing.assert_array_equal(found.distances, gaps[found.exposed, found.unexposed])
    assert found.total_distance == pytest.approx(found.distances.sum())
    assert np.isfinite(found.distances).all() and (found.distances <= caliper + 1e-9).all()
    within_reach = np.delete(gaps[sizes < ratio], found.unexposed, axis=1)
    assert not (np.isfinite(within_reach) & (within_reach <= caliper)).any()


@pytest.mark.parametrize("ratio", [1, 2, 3])
def test_the_total_distance_equals_the_assignment_solvers(ratio):
    for _, exposed, controls in problems():
        exposed = exposed[: len(controls) // ratio]
        if len(exposed):
            found = optimal_match(exposed, controls, ratio=ratio)
            assert_valid(found, exposed, controls, ratio=ratio)
            assert len(found.exposed) == ratio * len(exposed)
            assert found.total_distance == pytest.approx(
                least_cost(exposed.repeat(ratio), controls), abs=1e-8
            )
            assert (np.diff(exposed[found.exposed]) >= 0).all()
            assert (np.diff(controls[found.unexposed]) >= 0).all()


@pytest.mark.parametrize("levels", [1, 3])
def test_a_caliper_equals_the_assignment_solver_with_a_cost_for_dropping(levels):
    for rng, exposed, controls in problems():
        caliper = rng.choice([0.02, 0.1, 0.3, 2])
        strata = rng.integers(0, levels, len(exposed)), rng.integers(0, levels, len(controls))
        found = optimal_match(exposed, controls, caliper, strata=strata)
        assert_valid(found, exposed, controls, caliper, strata=strata)
        cost = found.total_distance + caliper * found.unmatched_exposed
        assert cost == pytest.approx(least_cost(exposed, controls, caliper, strata), abs=1e-8)


lattice = st.lists(st.integers(-6, 6), min_size=1, max_size=10).map(lambda values: np.array(values) / 4)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(lattice, lattice, st.sampled_from([0, 0.25, 0.5, 0.6, 10]))
def test_scores_on_a_lattice_are_matched_optimally_however_they_tie(exposed, controls, caliper):
    found = optimal_match(exposed, controls, caliper)
    assert_valid(found, exposed, controls, caliper)
    cost = found.total_distance + caliper * found.unmatched_exposed
    assert cost == pytest.approx(least_cost(exposed, controls, caliper), abs=1e-9)


@pytest.mark.parametrize("ratio", [1, 2])
def test_strata_are_solved_alone_and_lose_only_their_surplus(ratio):
    for rng, exposed, controls in problems():
        if len(controls) < ratio * len(exposed):
            continue
        strata = (
            rng.choice(["a", "b", "c"], len(exposed), p=[0.7, 0.2, 0.1]),
            rng.choice(list("abc"), len(controls)),
        )
        found = optimal_match(exposed, controls, ratio=ratio, strata=strata)
        assert_valid(found, exposed, controls, ratio=ratio, strata=strata)
        for label in "abc":
            ones, zeros = exposed[strata[0] == label], controls[strata[1] == label]
            here = strata[0][found.exposed] == label
            assert len(set(found.exposed[here])) == min(len(ones), len(zeros))
            if ratio == 1 or len(zeros) >= ratio * len(ones):
                assert found.distances[here].sum() == pytest.approx(
                    least_cost(ones.repeat(ratio), zeros), abs=1e-8
                )


def test_a_ratio_under_a_caliper_adds_an_optimal_round_at_a_time():
    for rng, exposed, controls in problems(200):
        caliper, earlier = rng.choice([0.1, 0.5]), set()
        strata = rng.integers(0, 2, len(exposed)), rng.integers(0, 2, len(controls))
        for ratio in (1, 2, 3):
            found = optimal_match(exposed, controls, caliper, ratio=ratio, strata=strata)
            assert_valid(found, exposed, controls, caliper, ratio, strata)
            pairs = set(zip(found.exposed, found.unexposed, strict=True))
            assert earlier <= pairs
            free = np.setdiff1d(np.arange(len(controls)), [j for _, j in earlier])
            added = [abs(exposed[i] - controls[j]) for i, j in pairs - earlier]
            best = least_cost(exposed, controls[free], caliper, (strata[0], strata[1][free]))
            assert sum(added) + caliper * (len(exposed) - len(added)) == pytest.approx(best, abs=1e-8)
            earlier = pairs


def test_a_hundred_thousand_subjects_agree_with_partial_optimal_transport():
    from ot.partial import partial_wasserstein_1d

    rng = np.random.default_rng(1)
    exposed, controls, caliper = rng.normal(1, 1, 27_000), rng.normal(0, 1, 73_000), 0.2
    costs = partial_wasserstein_1d(exposed, controls, n_transported_samples=len(exposed))[2]
    assert optimal_match(exposed, controls).total_distance == pytest.approx(costs.sum(), rel=1e-9)
    found = optimal_match(exposed, controls, caliper)
    assert 0 < found.unmatched_exposed == (costs > caliper).sum()
    assert found.total_distance == pytest.approx(costs[costs <= caliper].sum(), rel=1e-9)


@pytest.mark.parametrize("scale", [1, 1e-5])
def test_it_beats_greedy_matching_even_when_the_gaps_are_tiny(scale):
    found = optimal_match(0.4 + scale * np.array([0, 0.1]), 0.4 + scale * np.array([0.06, 0.2]))
    assert found.total_distance == pytest.approx(0.16 * scale)


def test_equally_cheap_pairings_are_settled_in_sorted_order():
    found = optimal_match([0.2, 0.1], [0.3, 0.4])
    assert (list(found.exposed), list(found.unexposed)) == ([1, 0], [0, 1])


def test_rounding_error_does_not_choose_between_equidistant_controls():
    nudges = (-1e-15, 0, 1e-15)
    assert len({optimal_match([0.5], [0.4 + a, 0.6 + b]).unexposed[0] for a in nudges for b in nudges}) == 1


def test_more_exposed_than_controls_is_refused_with_the_ways_out():
    with pytest.raises(NotEstimableError, match=r"caliper.*swap"):
        optimal_match([1, 2, 3], [1, 2])


def test_a_caliper_reports_the_subject_that_it_drops():
    found = optimal_match([0.50, 0.51], [0.505, 0.9], 0.05)
    assert (list(found.unexposed), found.unmatched_exposed) == ([0], 1)


def test_a_stratum_whose_control_is_out_of_reach_leaves_the_others_alone():
    found = optimal_match([0.5, 0.5], [0.9, 0.52, 0.49], 0.05, strata=(["a", "b"], ["a", "b", "b"]))
    assert (list(found.exposed), list(found.unexposed)) == ([1], [2])


def test_fifty_thousand_a_side_needs_no_distance_matrix():
    exposed, controls = np.random.default_rng(2).normal(size=(2, 50_000))
    expected = np.abs(np.sort(exposed) - np.sort(controls)).sum()
    assert optimal_match(exposed, controls).total_distance == pytest.approx(expected)


def test_an_empty_arm_gives_no_pairs():
    assert len(optimal_match([], [1.0]).exposed) == 0
    assert optimal_match([1.0], [], 0.1, ratio=2).unmatched_exposed == 1


@pytest.mark.parametrize("ratio", [1, 2])
def test_shuffling_the_rows_changes_no_pair_of_ids(ratio):
    for rng, exposed, controls in problems(60):
        seen = set()
        for _ in range(3):
            ids1, ids0 = rng.permutation(len(exposed)), rng.permutation(len(controls))
            found = optimal_match(exposed[ids1], controls[ids0], 0.3, ratio=ratio, ids=(ids1, ids0))
            seen.add((*ids1[found.exposed], *ids0[found.unexposed]))
        assert len(seen) == 1


@pytest.mark.parametrize("has_ids", [True, False])
def test_ties_favour_no_order_in_dropping_choosing_or_pairing(has_ids):
    def tied(n1, n0, seed=0):
        ids = [f"A{k:05}" for k in range(n1)], [f"B{k:05}" for k in range(n0)]
        return optimal_match(np.zeros(n1), np.zeros(n0), 1, ids=ids if has_ids else None, seed=seed)

    assert tied(4000, 2000).exposed.mean() == pytest.approx(2000, abs=75)
    assert tied(2000, 4000).unexposed.mean() == pytest.approx(2000, abs=75)
    found = tied(4000, 4000)
    assert abs(np.corrcoef(found.exposed, found.unexposed)[0, 1]) < 0.06
    assert len(set(tied(2000, 4000, 1).unexposed) & set(tied(2000, 4000, 2).unexposed)) == pytest.approx(
        1000, abs=65
    )


def test_ids_hash_to_the_published_fnv_values_in_any_arrow_layout():
    expected = [0xCBF29CE484222325, 0xAF63DC4C8601EC8C, 0x85944171F73967E8]
    sliced = pa.array(["x", "", "a"], pa.large_string())[1:]
    chunked = pa.chunked_array([sliced, sliced[:0], pa.array(["foobar"], pa.large_string())])
    for ids in (["", "a", "foobar"], pa.array(["x", "", "a", "foobar"])[1:], chunked):
        assert id_hashes(ids).tolist() == expected


def test_the_order_of_ties_does_not_depend_on_how_runs_are_numbered():
    hashes, runs = np.arange(600, dtype=np.uint64), np.arange(600) // 200
    np.testing.assert_array_equal(shuffle_runs(runs, hashes, 3), shuffle_runs(runs << 60, hashes, 3))


def test_redrawing_open_ties_equals_matching_again_with_each_seed():
    for _, exposed, controls in problems(40):
        ids = np.arange(len(exposed)), 100 + np.arange(len(controls))
        again = [optimal_match(exposed, controls, 0.2, ratio=2, ids=ids, seed=seed) for seed in range(4)]
        for scores, arm_ids, arm in zip((exposed, controls), ids, ("exposed", "unexposed"), strict=True):
            weights = [np.bincount(getattr(each, arm), each.weights, len(scores)) for each in again]
            ties = open_ties(scores, None, weights[0])
            for drawn, expected in zip(
                ties.redraw(weights[0], arm_ids[ties.subjects], range(4)), weights, strict=True
            ):
                redrawn = weights[0].copy()
                redrawn[ties.subjects] = drawn
                np.testing.assert_array_equal(redrawn, expected)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"exposed_scores": [0.1, np.nan]}, "exposed_scores must be finite.*position 1"),
        ({"unexposed_scores": [[1, 2, 3]]}, "one dimension"),
        ({"unexposed_scores": ["a", "b"]}, "must hold numbers"),
        ({"caliper": -1}, "caliper"),
        ({"caliper": np.nan}, "caliper"),
        ({"ratio": 1.5}, "ratio"),
        ({"seed": -1}, "seed"),
        ({"strata": ([1], [1, 2, 3])}, "strata must have length 2"),
        ({"strata": ([1, np.nan], [1, 2, 3])}, "strata must be present"),
        ({"ids": (["a"], ["b"])}, "ids"),
    ],
)
def test_bad_input_is_refused_by_name(change, words):
    with pytest.raises(ValueError, match=words):
        optimal_match(**{"exposed_scores": [1, 2], "unexposed_scores": [1, 2, 3]} | change)
