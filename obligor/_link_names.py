"""The links that a model may have. The settings and the commands name them without loading the engine."""

from typing import Literal, get_args

Link = Literal["logit", "probit", "cloglog"]
LINKS: tuple[str, ...] = get_args(Link)
