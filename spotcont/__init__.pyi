# The public names. Editors read this file, and `lazy_loader` imports each name on first use.
from .continuation.equations.function import Function as Function
from .continuation.equations.pacopy import from_pacopy as from_pacopy
from .continuation.equations.symbolic import Symbolic as Symbolic
from .continuation.errors import NoSolutionError as NoSolutionError
from .continuation.explore import explore as explore
from .continuation.locus import locus as locus
from .continuation.problem import Problem as Problem
from .continuation.problem import Symmetry as Symmetry
from .continuation.problem import Threshold as Threshold
from .continuation.results.branch import Branch as Branch
from .continuation.results.diagram import Diagram as Diagram
from .continuation.results.point import Point as Point
from .continuation.solve import solve as solve
from .continuation.switch import switch as switch
from .continuation.trace import trace as trace
from .domains.curve import Curve as Curve
from .domains.disk import Disk as Disk
from .domains.ellipse import Ellipse as Ellipse
from .domains.rectangle import Rectangle as Rectangle
from .pde.checks.check import check as check
from .pde.steady.problem import FullPDE as FullPDE
from .pde.stepping.simulate import simulate as simulate
from .spots.core.problem import Core as Core
from .spots.dynamics.drift import drift as drift
from .spots.dynamics.trajectory import Trajectory as Trajectory
from .spots.models.defects import Hole as Hole
from .spots.models.defects import Source as Source
from .spots.models.schnakenberg import Schnakenberg as Schnakenberg
from .spots.patterns.at_rest import SteadyPattern as SteadyPattern
from .spots.patterns.held import Pattern as Pattern
from .spots.patterns.rest_states import rest_states as rest_states
from .spots.patterns.ring import Ring as Ring
from .storage import load as load
from .studies import read_study as read_study
from .support.validity import ValidityWarning as ValidityWarning
from .sweeps import sweep as sweep

__version__: str

from .continuation.orbits.periodic import Periodic as Periodic
from .domains.polygon import Polygon as Polygon
from .fields.equations.walls import Robin as Robin
from .spots.models.named import Brusselator as Brusselator
from .spots.models.named import GiererMeinhardt as GiererMeinhardt
from .spots.models.named import GrayScott as GrayScott
from .spots.models.two_component import TwoComponent as TwoComponent
from .support.registry import register as register
