"""Handing out a problem set to a class, and marking it with otter-grader.

``roster`` reads the class list, ``secret`` keeps the course secret, and ``handouts``
writes each student's notebook. ``submissions`` finds out whose a notebook is,
``autograder`` has otter mark it, and ``marks`` writes the table. ``__main__`` is the
command line.
"""
