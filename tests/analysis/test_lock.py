import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml

from rmst_assets import Study, analysis
from rmst_assets.analysis.locking import fit_lock
from rmst_assets.errors import LockError, StudyError
from rmst_assets.steps import covariate_balance, propensity_scores
from rmst_assets.study.lock import ScoreModel, definitions, parse_lock
from tests.analysis import cohorts
from tests.analysis.cohorts import arrays, synthetic

COVARIATES = ["age", "sex", "bmi", "site"]
study_from = partial(cohorts.study_from, missing={"action": "indicator"})


def awkward(seed=0):
    """With missing values, rare levels in one arm and in both, and levels that YAML would misread."""
    frame = synthetic(seed=seed)
    frame["site"] = frame["site"].map({"a": "no", "b": "010", "c": "null", "d": "é: {x}"})
    exposed, unexposed = (frame.index[frame["exposed"] == arm] for arm in (1, 0))
    frame.loc[[exposed[0], *unexposed[:2]], "site"] = "Kiribati"
    frame.loc[unexposed[2], "site"] = "Tuvalu"
    frame.loc[frame.index[100::9], "bmi"] = np.nan
    frame.loc[frame.index[101::13], "sex"] = None
    return frame


def locked(study, frame):
    """The model, as it comes back from its file."""
    return parse_lock(fit_lock(study, arrays(study, frame)[0]).as_text(), "study.lock.yaml")


def designed(study, frame, lock=None):
    return analysis.design(arrays(study, frame)[0], study, lock=lock)


def pairs(design):
    return design.pairs.select(["exposed_id", "unexposed_id"]).to_pylist()


def verdict(study, frame, lock):
    return propensity_scores.CHECKS.run(designed(study, frame, lock))[0]


@pytest.mark.parametrize("scale", ["logit", "probability"])
def test_a_stored_model_gives_the_same_scores_and_caliper_to_the_last_bit(tmp_path, scale):
    terms = {"splines": ["age", "bmi"], "logs": ["bmi"], "interactions": [["bmi", "sex"]]}
    study = study_from(tmp_path, COVARIATES, propensity=terms, matching={"caliper": 0.1, "scale": scale})
    fitted = designed(study, awkward())
    model = fitted.scoring.model
    assert (
        parse_lock(model.as_text(), "lock")
        == ScoreModel.model_validate_json(model.model_dump_json())
        == model
    )
    again = designed(study, awkward(), model)
    assert again.scores.equals(fitted.scores)
    assert (again.scoring.section, again.pairing.section) == (fitted.scoring.section, fitted.pairing.section)


@pytest.mark.parametrize("seed", range(4))
def test_locking_keeps_the_pairs_where_no_knot_has_to_move(tmp_path, seed):
    terms = {"splines": ["age"], "squares": ["bmi"], "interactions": [["bmi", "age"]] * (seed % 2)}
    study = study_from(tmp_path, COVARIATES, propensity=terms, matching={"caliper": 0.2})
    frame = awkward(seed)
    frame["age"] = frame["age"].round()
    assert pairs(designed(study, frame, locked(study, frame))) == pairs(designed(study, frame))


def test_a_new_subjects_score_follows_from_the_file_by_hand(tmp_path):
    study, frame = study_from(tmp_path, ["age", "sex", "bmi"], propensity={"squares": ["age"]}), awkward()
    lock = locked(study, frame)
    file = yaml.safe_load(lock.as_text())
    new = pd.DataFrame([{"id": "zz", "exposed": 1, "age": 71.5, "sex": "M", "bmi": np.nan}])
    terms = {"(intercept)": 1, "age": 71.5, "age^2": 71.5**2, "sex=M": 1, "bmi=(missing)": 1}
    terms["bmi"] = file["covariates"]["bmi"]["fill"]
    by_hand = sum(file["coefficients"][k] * (x - file["centres"].get(k, 0)) for k, x in terms.items())
    *logits, last = designed(study, pd.concat([frame, new]), lock).scores["logit"].to_pylist()
    assert last == pytest.approx(by_hand, abs=1e-12)
    assert logits == designed(study, frame, lock).scores["logit"].to_pylist()


def test_a_lock_holds_no_subjects_value_and_no_exact_mean(tmp_path):
    frame = awkward().iloc[:1002].copy()  # With 1,001 scored, each knot is exactly one subject's value.
    frame["dose"] = np.nan
    frame.loc[frame.groupby("exposed").tail(1).index, "dose"] = 37.125
    study = study_from(tmp_path, [*COVARIATES, "dose"], propensity={"splines": ["age"]})
    assert set(designed(study, frame).scoring.model.covariates["age"].knots) & set(frame["age"])
    lock = locked(study, frame)
    text = lock.as_text()
    assert not re.search(r"Kiribati|Tuvalu|37\.1", text)
    figures = np.array([float(each) for each in re.findall(r"\d+\.\d+", text)])
    for name in ("age", "bmi"):
        secrets = np.append(frame[name].dropna(), frame[name].mean())
        assert np.abs(figures[:, None] - secrets).min() > 1e-7
    for knot in lock.covariates["age"].knots:
        decimals = len(f"{knot:g}".partition(".")[2])
        assert (frame["age"].round(decimals) == knot).sum() >= 5


def with_subject(**values):
    def change(frame):
        return pd.concat([frame, frame.iloc[[50]].assign(id="new", **{"exposed": 0} | values)])

    return change


def more_exposed(frame):
    exposed = frame[frame["exposed"] == 1]
    return pd.concat(
        [frame, *(part.assign(id=part["id"] + k) for k, part in (("a", exposed), ("b", exposed[:9])))]
    )


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        (None, {"covariates": COVARIATES[:3]}, "`covariates` has lost 'site'"),
        (lambda f: f.assign(x=f["age"] % 1), {"covariates": [*COVARIATES, "x"]}, "has gained 'x'"),
        (None, {"propensity": {"squares": ["age"]}}, "terms under `propensity`"),
        (None, {"exposure": {"column": "exposed", "exposed": 0}}, "definition of the exposure"),
        (lambda f: f.assign(age=f["age"] > 60), {"categorical": ["age"]}, "'age' was a number"),
        (with_subject(sex="X"), {}, "'sex' has a new level, 'X'"),
        (with_subject(site="Nauru"), {}, "'Kiribati', 'Nauru' and 'Tuvalu'"),
        (lambda f: f.replace("Kiribati", "zz").replace("Tuvalu", "zzz"), {}, "'site' has a new level"),
        (with_subject(site="Tuvalu", exposed=1), {}, "'Tuvalu' were set aside"),
        (with_subject(age=np.nan), {}, "'age' was known for everyone"),
        (lambda f: pd.concat([f, f[3:754].assign(id=f["id"] + "b")]), {}, "has grown to"),
        (lambda f: f[:999], {}, "has shrunk to"),
        (more_exposed, {}, "exposed subjects\ue001. Past a factor of 2"),
    ],
)
def test_a_lock_that_no_longer_fits_blocks_and_names_the_cause(tmp_path, change, settings, cause):
    frame = awkward()
    lock = locked(study_from(tmp_path, COVARIATES), frame)
    study = study_from(tmp_path, **{"covariates": COVARIATES} | settings)
    check = verdict(study, change(frame) if change else frame, lock)
    assert (check.name, check.blocks) == ("lock_fits", True)
    assert cause in check.message
    assert "--update" in check.message


def test_a_lock_outlasts_changes_that_leave_its_scores_meaningful(tmp_path):
    frame = awkward()
    study = study_from(tmp_path, COVARIATES)
    lock = locked(study, frame)
    before = designed(study, frame, lock).scores
    study = study_from(tmp_path, ["site", "bmi", "SEX", "age"], tau=3, matching={"caliper": 0.3})
    frame["SEX"] = frame["sex"].str.lower()
    assert designed(study, frame, lock).scores.equals(before)
    grown = pd.concat([frame, frame[:750].assign(id=frame["id"] + "b")])
    assert verdict(study, grown, lock).passed
    width = designed(study, grown, lock).pairing.section.caliper_width
    assert width == pytest.approx(0.3 * before.to_pandas()["logit"].std(), rel=1e-12)


def test_a_lock_follows_the_definitions_of_derived_covariates_only(tmp_path):
    def meaning(**days):
        study = study_from(
            tmp_path,
            ["age", "statin"],
            data={"cohort": "a.csv", "fills": {"path": "b.csv", "records": {"date": "on", "code": "atc"}}},
            outcome={"start": "entry", "event_dates": ["died"], "censor_dates": ["left"]},
            derive={name: {"any": "fills", "days_before": n} for name, n in days.items()},
        )
        return definitions(study)

    assert meaning(statin=90, other=30) == meaning(statin=90) != meaning(statin=180)


def test_a_number_that_did_not_vary_must_still_not_vary(tmp_path):
    study, frame = study_from(tmp_path, ["age", "flag"]), synthetic().assign(flag=0.0)
    lock = locked(study, frame)
    assert "'flag' had one value" in verdict(study, frame.assign(flag=frame.index % 2), lock).message


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda text: "", "is damaged"),
        (lambda text: f"<<<<<<< HEAD\n{text}=======\n", "is damaged"),
        (lambda text: text[: text.index("sex=M")], "is damaged"),
        (lambda text: re.sub(r"sex=M: .*", "sex=M: nan", text), r"line \d+ is damaged: `coefficients.sex=M`"),
        (lambda text: re.sub(r"  sex=M: .*\n", "", text), "disagree on 'sex=M'"),
        (lambda text: text.replace("format: 1", "format: 2"), "newer rmst-assets"),
    ],
)
def test_a_damaged_lock_is_refused(tmp_path, damage, said):
    study, frame = study_from(tmp_path), synthetic()
    text = damage(locked(study, frame).as_text())
    with pytest.raises(LockError, match=said):
        _ = designed(study, frame, parse_lock(text, "study.lock.yaml")).scores


def test_a_lock_is_not_taken_for_a_study(tmp_path):
    (tmp_path / "study.lock.yaml").write_text(locked(study_from(tmp_path), synthetic()).as_text())
    with pytest.raises(StudyError, match="is a study's lock"):
        Study.from_file(tmp_path / "study.lock.yaml")


def test_imbalance_that_a_new_lock_would_mend_says_so(tmp_path):
    frame = synthetic(4000)
    study = study_from(tmp_path, ["age", "bmi"])
    lock = locked(study, frame.assign(age=frame["bmi"], bmi=frame["age"]))
    gate = covariate_balance.review(designed(study, frame, lock)).checks[0]
    assert gate.blocks
    assert "the design passes: run `rmst lock STUDY --update`" in gate.message


def test_each_remedy_that_the_gate_offers_under_a_lock_passes_as_offered(tmp_path):
    frame = synthetic(2500)
    chance = 1 / (1 + np.exp(1.6 - 0.13 * (frame["age"] - 60) - (frame["sex"] == "M")))
    frame["exposed"] = (np.random.default_rng(0).random(len(frame)) < chance).astype(int)
    study = study_from(tmp_path)
    lock = locked(study, frame)
    remedies = covariate_balance.review(designed(study, frame, lock)).sections.balance.remedies
    assert {"--update" in remedy.description for remedy in remedies} == {True, False}
    for remedy in remedies:
        changed = study_from(tmp_path, **yaml.safe_load(remedy.yaml))
        design = designed(
            changed, frame, locked(changed, frame) if "--update" in remedy.description else lock
        )
        assert (design.balancing.section.max_abs_smd, len(design.pairs)) == (remedy.max_abs_smd, remedy.pairs)
