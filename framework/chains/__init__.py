"""First-passage times and occupation probabilities of finite Markov chains.

`graph` and `setting` check what a user gave, and `chain` reduces it to an absorbing chain with the generator Q.
`passage` chooses among the numerical methods, each of which has a module of its own and estimates its own error.
`laws` turns the results into the distributions that the solver and the engine use.

Three terms are used throughout. An *exit* is an absorbing state: a target, killing, or a trap. An *exit channel* is a
range of exits that are counted together. A *work budget* is a number of multiplications, about 1e9 to the second.
"""
