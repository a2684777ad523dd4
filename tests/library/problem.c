#include "problem.h"

PetscErrorCode ProblemCreate(const Mesh *mesh, PetscReal phi, const char solver[], const char options[], Problem *p)
{
  char all[384];

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATFEAIJ, 0, &p->K, &p->V));
  PetscCall(SchurcCreateKKT(p->K, p->V, phi, &p->A));
  PetscCall(PetscSNPrintf(all, sizeof(all),
                          "-ksp_type preonly -pc_type schurc -pc_schurc_solver %s -pc_fetidph_subdomain_cells 4 "
                          "-pc_fetidph_augmentation none %s",
                          solver, options));
  PetscCall(CreateKSP(p->A, all, &p->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *p)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&p->ksp));
  PetscCall(MatDestroy(&p->A));
  PetscCall(MatDestroy(&p->K));
  PetscCall(MatDestroy(&p->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemExpectSolves(const Problem *p)
{
  return ExpectSolves(p->ksp, p->A, PETSC_FALSE, 0, NULL, 1e-6, NULL);
}

PetscErrorCode ProblemExpectFailure(const Problem *p)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SolveRandomly(p->ksp, &reason));
  Expect(reason < 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(ExpectInView(p->ksp, "  failed: "));
  PetscFunctionReturn(PETSC_SUCCESS);
}
