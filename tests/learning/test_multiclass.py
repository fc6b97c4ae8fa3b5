import numpy as np
import pytest
from scipy import sparse

from coschedule.learning.losses import SmoothHinge
from coschedule.learning.multiclass import AgainstTheRest, ClassObjective, Softmax


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loss", [Softmax(), AgainstTheRest(SmoothHinge())], ids=["softmax", "svm"])
def test_gradient_and_curvature_are_the_derivatives_of_the_value(loss, form):
    random = np.random.default_rng(0)
    rows, truth = random.standard_normal((30, 4)), np.eye(3, dtype=bool)[random.choice(3, 30)]
    objective = ClassObjective(form(rows), truth, loss, 0.1, 0.5, intercept=True)
    model, steps = random.standard_normal(15), 1e-6 * np.eye(15)

    def derivative(function):
        return np.array([function(model + step) - function(model - step) for step in steps]) / 2e-6

    hessian = derivative(objective.gradient) - np.diag(objective.penalty)
    curvature = objective.curvature(model, damping=0)
    assert objective.gradient(model) == pytest.approx(derivative(objective.value), abs=1e-6)
    assert curvature.times(np.eye(15)) == pytest.approx(hessian, abs=1e-6)
    assert curvature.diagonal() == pytest.approx(hessian.diagonal(), abs=1e-6)
