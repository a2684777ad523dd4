#include "pc_schurcomplex/solvers/choose.h"
#include "direct/defaults.h"
#include "feaij/feaij.h"
#include "ksp_fetidph/fetidph.h"
#include "multigrid/multigrid.h"
#include "sys/error.h"
#include <petscdm.h>

#define MANY_SOLVES 4  /* that repay FETI-DPH's set-up for diffusion in 2-D */
#define LEAST_RUN   10 /* of equal element matrices, on average, for subdomains to be equal */

/* Whether most subdomains will share their factors. */
static PetscErrorCode IsUniformLattice(Mat K, PetscBool *uniform)
{
  Elements *elements;
  PetscInt  counts[2] = {0, 0}; /* of elements, and of runs */
  DM        dm;

  PetscFunctionBegin;
  PetscCall(MatGetElements(K, &elements));
  for (; elements && counts[0] < elements->count; ++counts[0])
    counts[1] += !counts[0] || elements->kind[counts[0]] != elements->kind[counts[0] - 1];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)K)));
  *uniform = (PetscBool)(counts[0] > 0 && counts[1] <= counts[0] / LEAST_RUN);
  if (!*uniform || !elements) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDM(K, &dm));
  PetscCall(ElementsLocate(elements, dm));
  *uniform = (PetscBool)(elements->site || !elements->count);
  PetscCall(AllOf(PetscObjectComm((PetscObject)K), uniform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TryTearing(FactorSolver *factor, PetscBool *torn)
{
  PC pc;

  PetscFunctionBegin;
  *torn = (PetscBool)(factor->shifted->same_K || (factor->shifted->C && !factor->exact));
  if (!*torn) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolverSetDefaults(factor, PC_SCHURC_SOLVER_FETIDPH));
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCFETIDPHTryTearing(pc, factor->Z, torn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To tune FETI-DPH is to ask for it. So is a factor KSP that does not iterate, since its PC then must. */
PetscErrorCode FETIDPHIsAskedFor(const FactorSolver *factor, PetscBool *is)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(KSPIsPreOnly(factor->ksp, is));
  if (PCFETIDPHIsTuned(pc)) *is = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseFastest(FactorSolver *factor, PetscInt solves, PCSchurcSolver *type)
{
  PetscBool wanted, suits = PETSC_TRUE;
  Physics   physics;

  PetscFunctionBegin;
  *type = PC_SCHURC_SOLVER_MULTIGRID;
  if (!factor->shifted->same_K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FETIDPHIsAskedFor(factor, &wanted));
  if (!wanted) PetscCall(IsUniformLattice(factor->shifted->source[0], &wanted));
  if (!wanted && solves >= MANY_SOLVES) {
    PetscCall(PhysicsInspect(factor->shifted, &physics));
    wanted = (PetscBool)(physics.laplacian && physics.dimension < 3);
  }
  if (wanted) PetscCall(TryTearing(factor, &wanted));
  if (wanted) *type = PC_SCHURC_SOLVER_FETIDPH;
  else PetscCall(MultigridSuits(factor->Z, &suits));
  if (!suits) *type = PC_SCHURC_SOLVER_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
