import numpy as np
import pytest
import statsmodels.formula.api as smf

from rmst_assets.wording import masked, plain
from tests.analysis.cohorts import analyse, study_from, synthetic

INDICATOR = {"action": "indicator", "max_fraction": 0.5}


@pytest.fixture
def cohort():
    return synthetic().sort_values("id", ignore_index=True)


@pytest.fixture
def score(tmp_path):
    def scored(frame, covariates=("age", "sex"), **settings):
        return analyse(study_from(tmp_path, covariates, **settings), frame, until="propensity_scores")

    return scored


def logits(run):
    return run.frame("propensity_scores").logit


def test_every_kind_of_term_gives_the_coefficients_of_statsmodels(score, cohort):
    terms = {
        "squares": ["AGE"],
        "logs": ["bmi"],
        "interactions": [["sex", "age"], ["sex", "site"], ["age", "bmi"]],
    }
    run = score(cohort, ["age", "sex", "bmi", "site"], propensity=terms)
    formula = "exposed ~ age + sex + bmi + site + I(age**2) + np.log(bmi) + sex:age + sex:site + age:bmi"
    expected = smf.logit(formula, cohort).fit(disp=0, tol=1e-12)
    np.testing.assert_allclose(logits(run), expected.fittedvalues, atol=1e-9)
    coefficients = run.result["propensity"]["coefficients"]
    names = {
        "(intercept)": "Intercept",
        "age^2": "I(age ** 2)",
        "log(bmi)": "np.log(bmi)",
        "site=c": "site[T.c]",
    }
    for ours, theirs in (names | {"sex=M:site=d": "sex[T.M]:site[T.d]", "sex=M:age": "sex[T.M]:age"}).items():
        assert coefficients[ours] == pytest.approx(expected.params[theirs], rel=1e-7)
    assert all(check.passed for check in run.checks.values())
    assert run.frame("score_overlap")[["exposed", "unexposed"]].sum().tolist() == [
        cohort.exposed.sum(),
        (1 - cohort.exposed).sum(),
    ]


def test_splines_give_the_scores_of_a_natural_cubic_regression_spline(score, cohort):
    low, a, b, high = np.quantile(cohort.age, [0.05, 0.35, 0.65, 0.95]).tolist()
    formula = f"exposed ~ 0 + cr(age, knots=[{a}, {b}], lower_bound={low}, upper_bound={high})"
    expected = smf.logit(formula, cohort).fit(disp=0, tol=1e-12).fittedvalues
    np.testing.assert_allclose(
        logits(score(cohort, ["age"], propensity={"splines": ["age"]})), expected, atol=1e-9
    )


def test_a_covariate_with_many_levels_gives_the_scores_of_statsmodels(score, cohort):
    cohort["clinic"] = [f"c{k % 25}" for k in range(len(cohort))]
    expected = smf.logit("exposed ~ age + clinic", cohort).fit(disp=0, tol=1e-12).fittedvalues
    np.testing.assert_allclose(logits(score(cohort, ["age", "clinic"])), expected, atol=1e-9)


def test_an_indicator_gives_a_number_its_mean_and_a_flag_and_a_category_its_own_level(score, cohort):
    cohort.loc[::9, "age"], cohort.loc[::7, "site"] = np.nan, None
    filled = cohort.fillna({"age": cohort.age.mean(), "site": "z"}).assign(flag=cohort.age.isna() * 1)
    expected = smf.logit("exposed ~ age + flag + site", filled).fit(disp=0, tol=1e-12).params
    found = score(cohort, ["age", "site"], missing=INDICATOR).result["propensity"]["coefficients"]
    assert (found["age=(missing)"], found["site=(missing)"]) == pytest.approx(
        (expected["flag"], expected["site[T.z]"])
    )


def test_constant_and_doubled_covariates_warn_and_change_no_score(score, cohort):
    padded = cohort.assign(one=0.1, country="NL", twice=2 * cohort.age)
    run = score(padded, ["one", "age", "twice", "country", "sex"])
    assert run.result["propensity"]["dropped_terms"] == ["one", "twice", "country"]
    assert not run.checks["score_terms"].passed and not run.blocked_by
    np.testing.assert_allclose(logits(run), logits(score(cohort)), atol=1e-13)


@pytest.mark.parametrize("matching", [{}, {"caliper": 0.2}])
@pytest.mark.parametrize("spelling", [lambda e, _: e, lambda e, _: e.map(str), lambda e, age: 100 * e + age])
def test_a_covariate_that_tells_the_exposure_blocks_by_name(score, cohort, spelling, matching):
    run = score(cohort.assign(copy=spelling(cohort.exposed, cohort.age)), ["age", "copy"], matching=matching)
    assert "'copy' separates" in run.blocked_by.message and not run.tables


def test_covariates_that_separate_only_together_are_both_named(score, cohort):
    run = score(cohort.assign(shifted=cohort.age + cohort.exposed), ["age", "sex", "shifted"])
    assert "'age'" in run.blocked_by.message and "'shifted'" in run.blocked_by.message
    assert "'sex'" not in run.blocked_by.message


@pytest.mark.parametrize(("rare", "usual"), [("a", "b"), (2, 1), (np.nan, None)])
def test_unexposed_subjects_in_a_category_of_their_own_are_set_aside(score, cohort, rare, usual):
    rows = cohort.index[cohort.exposed == 0][:3]
    cohort["kind"] = cohort.bmi if usual is None else usual
    cohort.loc[rows, "kind"] = rare
    run = score(cohort, ["age", "kind"], missing=INDICATOR)
    assert list(np.flatnonzero(logits(run).isna())) == list(rows)
    np.testing.assert_allclose(
        logits(run).dropna(), logits(score(cohort.drop(rows), ["age", "kind"])), atol=1e-13
    )
    message = run.checks["scores_for_all"].message
    assert "3 unexposed subjects" in plain(message) and "<5 unexposed subjects" in masked(message, 5)


def test_a_category_of_exposed_subjects_blocks_unless_a_caliper_may_drop_them(tmp_path, cohort):
    cohort.loc[cohort.index[cohort.exposed == 1][:6], "site"] = "z"
    blocked = analyse(study_from(tmp_path, ["age", "site"]), cohort).blocked_by
    assert "'site' equal to 'z'" in blocked.message and "matching.caliper" in blocked.message
    result = analyse(
        study_from(tmp_path, ["age", "site"], matching={"caliper": 3}, balance={"max_smd": 1}), cohort
    ).result
    assert result["propensity"]["set_aside_exposed"] == result["estimate"]["unmatched_exposed"] == 6
    assert result["estimate"]["estimand"] == "ATT in the matched exposed"
    assert result["comparators"]["iptw_rmst"]["estimand"] == "ATT in the scored exposed"


def test_setting_one_category_aside_can_expose_another(score, cohort):
    control, case = (cohort.index[cohort.exposed == arm][0] for arm in (0, 1))
    cohort.loc[[control, case], "site"], cohort.loc[control, "sex"] = "z", "X"
    assert "'site' equal to 'z'" in score(cohort, ["site", "sex"]).blocked_by.message


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"logs": ["centred"]}, "`propensity.logs` names 'centred', which is 0 or less"),
        ({"squares": ["sex"]}, "`propensity.squares` names 'sex', which is categorical"),
        ({"interactions": [["clinic", "ward"]]}, "the limit is 2,000"),
    ],
)
def test_a_term_that_cannot_be_built_blocks_naming_its_key(score, cohort, terms, words):
    position = cohort.groupby("exposed").cumcount()
    cohort = cohort.assign(
        centred=cohort.age - 60, clinic=(position % 50).map(str), ward=(position % 51).map(str)
    )
    assert words in score(cohort, ["centred", "sex", "clinic", "ward"], propensity=terms).blocked_by.message


def test_poor_overlap_warns(score, cohort):
    run = score(cohort.assign(age=cohort.age + 30 * cohort.exposed))
    assert not run.checks["overlap"].passed and not run.blocked_by
