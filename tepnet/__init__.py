"""Traffic assignment: the user equilibrium of a road network, with nonadditive route costs.

The names in `__init__.pyi` are the public interface; the modules behind them may move.
Each is imported on first use, so a program pays only for what it calls.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
