import numpy as np
import pytest

import spotcont as sc


@pytest.fixture(scope="session")
def dumbbell():
    angle = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    waist = 0.3 + 0.9 * np.cos(angle) ** 2
    return sc.Curve(np.column_stack([1.4 * np.cos(angle), waist * np.sin(angle)]))


@pytest.fixture(params=["disk", "rectangle", "ellipse", "dumbbell"])
def domain(request):
    if request.param == "dumbbell":
        return request.getfixturevalue("dumbbell")
    shapes = {"disk": sc.Disk(), "rectangle": sc.Rectangle(2, 1), "ellipse": sc.Ellipse(1.6, 0.5)}
    return shapes[request.param]
