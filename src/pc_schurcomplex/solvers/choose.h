/* Which of FETI-DPH and multigrid should be the faster. docs/performance.md has the measurements. */
#ifndef SCHURC_CHOOSE_H
#define SCHURC_CHOOSE_H

#include "pc_schurcomplex/solvers/factor_solver.h"

/* Collective. The factor's PC must be a PCFETIDPH, which keeps the subdomains if it is chosen. `solves` is how many the
 * program expects for each set-up. */
PetscErrorCode ChooseFastest(FactorSolver *factor, PetscInt solves, PCSchurcSolver *type);

/* Collective. Makes the factor's PC a PCFETIDPH, and gives it subdomains if the matrices can be torn safely. */
PetscErrorCode TryTearing(FactorSolver *factor, PetscBool *torn);

/* Whether the user's settings ask for FETI-DPH without naming it. The factor's KSP must have its defaults. */
PetscErrorCode FETIDPHIsAskedFor(const FactorSolver *factor, PetscBool *is);

#endif
