"""The QGIS plugin. It runs in QGIS's own Python, and calls plotframe as a separate program.

QGIS's GDAL and NumPy clash with plotframe's, so nothing here imports plotframe. The dialogs are
made from the output of `plotframe describe`.
"""

from typing import Any


def classFactory(_interface: Any) -> Any:
    """What QGIS calls to load the plugin."""
    from .provider import Plugin

    return Plugin()
