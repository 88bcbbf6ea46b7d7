"""Assignments in which each student gets a different sample from a real population.

`hand_out` writes a folder for each student and keeps the answers apart. `mark` scores the tables
that come back, each against the truth and against saelib's own estimates from the same sample.
"""

from saelib.studies.assignments._hand_out import hand_out
from saelib.studies.assignments._mark import mark, score
from saelib.studies.assignments._tasks import TASK_NAMES, Task, standard_task

__all__ = ["TASK_NAMES", "Task", "hand_out", "mark", "score", "standard_task"]
