"""Handing out a problem set to a class, and marking it with otter-grader.

``roster`` reads the class list, ``secret`` keeps the course secret, and ``handouts``
writes each student's notebook. ``submissions`` finds out whose a notebook is,
``autograder`` has otter mark it, ``marking`` does that for a folder, and ``table``
writes the marks. ``__main__`` is the command line.
"""
