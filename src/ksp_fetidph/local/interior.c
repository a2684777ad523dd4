#include "ksp_fetidph/local/interior.h"

static PetscErrorCode FactorInterior(PETSC_UNUSED const Pattern *pattern, const LDLTPlan *plan,
                                     const PetscComplex values[], Workspace *workspace, Arena *arena, void **factor,
                                     DenseMatrix *schur, PetscBool *stable)
{
  PetscFunctionBegin;
  PetscCall(ArenaAllocateBytes(arena, plan->factor_size * sizeof(PetscComplex), factor));
  PetscCall(LDLTFactor(plan, values, workspace, *factor, schur, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveInterior(const LDLTPlan *plan, void *factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  LDLTSolve(plan, InDouble(factor), width, x, scratch);
}

const InteriorSolver *InteriorSolverGet(PCFETIDPHSubdomainSolver type)
{
  static const InteriorSolver builtin = {FactorInterior, SolveInterior, NULL};

#if defined(SCHURC_HAVE_ZMUMPS)
  if (type == PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS) return &interior_mumps;
#endif
  return type == PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN ? &builtin : NULL;
}
