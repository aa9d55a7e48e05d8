"""What a new reward structure or a new method is written against.

A structure subclasses `Contraction`, and becomes a game as ``Game(structure)``. A method
subclasses `Method`, and is passed to `solve`. Any structure works with any method.
"""

from ._contraction.interface import Contraction
from ._methods.base import Iterate, Method, Problem
from ._strategies.layout import Layout
from ._strategies.maps import gibbs, project

__all__ = ["Contraction", "Iterate", "Layout", "Method", "Problem", "gibbs", "project"]
