"""Correlation matrices that are matched to the risks by their labels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.correlation_tools import corr_nearest

import mcsim
from mcsim import InputError
from mcsim.dependence import Gaussian, Gumbel, Student
from mcsim.distributions import Exponential
from mcsim.models import Collective, Insurer, Portfolio

RISKS = dict.fromkeys("abc", Exponential(mean=1))
MATRIX = np.array([[1, 0.2, 0.5], [0.2, 1, -0.1], [0.5, -0.1, 1]])
FRAME = pd.DataFrame(MATRIX, list("abc"), list("abc"))


def book(tmp_path, text, **keys):
    (tmp_path / "m.csv").write_text(text)
    copula = {"type": "gaussian", "correlation": {"file": tmp_path / "m.csv"}} | keys
    return Portfolio(risks=RISKS, dependence=copula)


@pytest.mark.parametrize(
    "text",
    [
        ",c,a,b\nb,-0.1,0.2,1\nc,1,0.5,-0.1\na,0.5,1,0.2\n",
        "Risk,A,B,C\na,1\nb,0.2,1\nc,0.5,-0.1,1\n",
        ",b,c,a\nb,,-0.1,0.2\nc,,,0.5\na,,,\n",
        "Correlations\n\n;a;b;c\na;1,000;0,200;0,500\nb;;1,000;-0,100\nc;;;1,000\n",
        ",a,b,c\na,100%,,\nb,20%,100%,\nc,50%,-10%,100%\n",
        "c,b,a\n1,-0.1,0.5\n-0.1,1,0.2\n0.5,0.2,1\n",
        ";a;b;c\na;1,00;;\nb;0,20;1,00;\nc;0,50;-0,10;1,00\n",
        "Risk;A;B;C\na;1\nb;0,200;1\nc;0,500;-0,100;1\n",
        ",a,b,c\na,-,-,-\nb,0.2,\u2014,NA\nc,0.5,-0.1,-\n",
        ",a,b,c\na,100,,\nb,20,100,\nc,50,-10,100\n",
        ",,,,\n,,a,b,c\n,a,1\n,b,0.2,1\n,c,0.5,-0.1,1\n",
        "Matrix 2024\n,a,b,c,,sd\na,1,,,,5\nb,0.2,1\nc,0.5,-0.1,1\nSource: ours\n\nmean,3,4,5\n",
        "    a    b    c\na 1.0  0.2  0.5\nb 0.2  1.0 -0.1\nc 0.5 -0.1  1.0\n",
        "    a    b\na 1.0  0.2\nb 0.2  1.0\nc 0.5 -0.1\n     c\na  0.5\nb -0.1\nc  1.0\n",
        "     [,1] [,2] [,3]\n[1,]  1.0  0.2  0.5\n[2,]  0.2  1.0 -0.1\n[3,]  0.5 -0.1  1.0\n",
        '"","V1","V2","V3"\n"1",1,0.2,0.5\n"2",0.2,1,-0.1\n"3",0.5,-0.1,1\n',
        ",1,2,3\nc,1\nb,-0.1,1\na,0.5,0.2,1\n",
        ",c,b,a\n0,1,-0.1,0.5\n1,-0.1,1,0.2\n2,0.5,0.2,1\n",
        "zone,3,1,2\n1,0.5,1,0.2\n2,-0.1,0.2,1\n3,1,0.5,-0.1\n",
        "1,2,3\n1,0.2,0.5\n0.2,1,-0.1\n0.5,-0.1,1\n",
    ],
)
def test_any_order_and_either_triangle(tmp_path, text):
    np.testing.assert_allclose(book(tmp_path, text).dependence.matrix(), MATRIX)


def test_a_workbook_and_a_parquet_file(tmp_path):
    FRAME.iloc[::-1].to_excel(tmp_path / "m.xlsx", startrow=1, startcol=1)
    FRAME.iloc[::-1].to_parquet(tmp_path / "m.parquet")
    for file in tmp_path.iterdir():
        model = Portfolio(risks=RISKS, dependence=Gaussian(correlation={"file": file}))
        np.testing.assert_allclose(model.dependence.matrix(), MATRIX)


@pytest.mark.parametrize(
    ("names", "order", "rule"),
    [(["z2", "z3", "z1"], [1, 2, 0], "numbers that end"), (["c", "a", "b"], [0, 1, 2], "order")],
)
def test_labels_that_are_numbers(names, order, rule):
    copula = Gaussian(correlation=pd.DataFrame(MATRIX, [1, 2, 3], [1, 2, 3]))
    laws = dict.fromkeys(names, Exponential(mean=1))
    lines = {name: {"attritional": laws[name]} for name in sorted(names)}
    for model in (
        Portfolio(risks=laws, dependence=copula),
        Insurer(lines=lines, dependence=copula.model_copy(update={"between": names})),
    ):
        stored = mcsim.Scenario.from_dict(mcsim.Scenario(model=model).stored()).model
        for own in (model, model.model_copy(), stored):
            np.testing.assert_allclose(own.dependence.matrix(), MATRIX[np.ix_(order, order)])
            assert rule in own.notes()[0]


@pytest.mark.parametrize("key", ["correlation", "tau", "spearman"])
def test_both_routes_see_the_matrix_in_the_order_of_the_risks(key):
    shuffled = FRAME.loc[list("cab"), list("bca")]
    quick = {"paths": 2000, "seed": 1, "workers": 1, "progress": False}
    labelled, plain = (
        mcsim.run(Portfolio(risks=RISKS, dependence=Gaussian(**{key: m})), "kendall(a, c)", **quick)
        for m in (shuffled, MATRIX.tolist())
    )
    assert labelled.results == plain.results
    stored = mcsim.Scenario.from_dict(labelled.scenario)
    assert mcsim.run(stored, workers=1, progress=False).results == plain.results


def test_every_model_and_a_bare_join():
    copula = Student(df=4, correlation=FRAME.iloc[::-1, ::-1])
    lines = {name: {"attritional": law} for name, law in RISKS.items()}
    count = {"type": "shifted_poisson", "theta": 2}
    largest = {"type": "maxima", "base": copula, "count": count}
    for arranged in (
        Collective(count=count, parts=RISKS, dependence=copula).dependence,
        Insurer(lines=lines, dependence=copula).dependence,
        Portfolio(risks=RISKS, dependence=largest).dependence.base,
        copula.join(RISKS).copula,
    ):
        np.testing.assert_array_equal(arranged.matrix(), MATRIX)


def test_a_stress_scales_the_entries_off_the_diagonal():
    scenario = mcsim.Scenario(model=Portfolio(risks=RISKS, dependence=Gaussian(correlation=FRAME)))
    model = scenario.model_with({"model.dependence.correlation": {"times": 1.2}})
    np.testing.assert_allclose(model.dependence.matrix()[0], [1, 0.24, 0.6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,1,0\nb,0,1\n", "has no row for 'c'"),
        (",a,b,cc\na,1\nb,0,1\ncc,0,0,1\n", "unknown label 'cc'; did you mean 'c'"),
        (",a,b,c\na,1\nb,0,1\n", "the label 'c' has a column but no row"),
        (",a,b,b\na,1\nb,0,1\nc,0,0,1\n", "two columns have the label 'b'"),
        (",a,b,c\na,1\nb,0,1\nb,0,0,1\n", "two rows have the label 'b'"),
        (",a,b,c\na,1,0.3\nb,0.2,1\nc,0,0,1\n", "not symmetric: 'a' and 'b' have 0.3 in one place"),
        (",a,b,c\na,1\nb,0,1\nc,0,,1\n", "the entry for 'b' and 'c' is missing"),
        (",a,b,c\na,1\nb,25,1\nc,0,0,1\n", "'a' and 'b' must lie between -1 and 1, not 25"),
        (",a,b,c\na,1\nb,0,0.9\nc,0,0,1\n", "the diagonal must be 1, but 'b' has 0.9"),
        (",a,b,c\na,1\nb,high,1\nc,0,0,1\n", "row 3, column 'a': 'high' is not a finite number"),
        (",a,b,c\na,1\nb,0,1\nc,0,0,1\n" * 2, "one matrix starts in row 1 and another in row 5"),
        (",a,b\na,1\nb,0,1\nc,0,0,1\n", "the label 'c' has a row but no column"),
        ("1,0.2,0.5\n0.2,1,-0.1\n0.5,-0.1,1\n", "must hold the labels"),
        (",a,b,c\na,1\nb,.9,1\nc,.9,-.9,1\n", "smallest eigenvalue is -0.8"),
    ],
)
def test_bad_matrices(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^dependence.correlation.*{message}"):
        book(tmp_path, text)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.IterationLimitWarning")
def test_a_repair_is_the_nearest_matrix_and_reports_its_largest_change(tmp_path):
    asked = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
    model = book(tmp_path, ",c,b,a\nc,1\nb,-.4,1\na,.7,.9,1\n", repair=True)
    nearest = corr_nearest(asked, threshold=1e-8)
    np.testing.assert_allclose(model.dependence.matrix(), nearest, atol=1e-7)
    assert f"by up to {np.abs(nearest - asked).max():.4g}" in model.notes()[0]


def test_only_an_insurer_takes_between():
    with pytest.raises(InputError, match=r"dependence\.between: belongs to"):
        Portfolio(risks=RISKS, dependence=Gumbel(tau=0.3, between=["a", "b"]))
