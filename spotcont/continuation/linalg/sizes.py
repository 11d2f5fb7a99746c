"""The numbers of unknowns at which the engine changes its method. All are empirical."""

# Up to here each unknown has its own name and unit. More are taken for a discretised field.
FEW = 20
# Up to here a factorisation is cheaper than a few more Newton steps with an old one, and even a
# sparse matrix gives all its eigenvalues.
SMALL = 64
# Up to here it is affordable to evaluate the equations once for each unknown, for a dense matrix.
DENSE = 200
# Beyond, one factorisation costs more than twenty solves, so factors and orderings are used again.
HUGE = 5000
