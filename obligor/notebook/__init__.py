"""The whole pipeline as one call, without Prefect. Users know it as `obligor.fit`."""

from obligor.notebook._fitting import fit
