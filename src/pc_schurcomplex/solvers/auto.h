/* The policy of -pc_schurc_solver auto: which solver to try first, and which when that fails. */
#ifndef SCHURC_AUTO_H
#define SCHURC_AUTO_H

#include "pc_schurcomplex/solvers/factor_solver.h"

/* Collective. Sets up the solver that `type` names, or the one that `auto` takes. */
PetscErrorCode AutoSetUp(FactorSolver *solver, PCSchurcSolver type);
PetscErrorCode AutoSolve(FactorSolver *solver, Vec b, Vec x);

#endif
