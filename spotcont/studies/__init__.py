"""Study files: a model, its analyses and their figure, declared in TOML."""

from spotcont.studies.errors import StudyError
from spotcont.studies.reading import read_study
from spotcont.studies.study import Study

__all__ = ["Study", "StudyError", "read_study"]
