"""The course: labs, problem sets, slides and an exam."""
