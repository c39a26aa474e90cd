"""Sets up a workspace from a lender's own files: what they hold, how to read them, and what is left open."""

from obligor.onboarding._interview import Question
from obligor.onboarding._outcome import Setup
from obligor.onboarding._setting_up import init_from_files

__all__ = ["Question", "Setup", "init_from_files"]
