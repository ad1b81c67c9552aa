"""One module for each command. It has ``add_arguments(parser)`` and ``run(options)``, which gives the exit status.

The module's name is the command's, and its docstring is the help. A command loads matplotlib and numba only in
``run``, since every module here is imported at each start.
"""
