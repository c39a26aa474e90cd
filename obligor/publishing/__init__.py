"""Builds a release, step by step."""

from obligor.publishing._batch import Batch
from obligor.publishing._building import Draft, new_release
from obligor.publishing._data_tables import write_data_tables
from obligor.publishing._reproduction import reproduce_release
