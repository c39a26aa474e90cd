"""Pulls deliveries from the databases that the settings name. `obligor.warehouse.ingest` then loads them.

>>> from obligor.databases import pull
>>> for result in pull(workspace):
...     print(result.summary())
"""

from obligor.databases._pulling import has_news, pull
from obligor.databases._result import Pull

__all__ = ["Pull", "pull"]
