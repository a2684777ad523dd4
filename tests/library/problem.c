#include "problem.h"

#define SOLID .cells = 12, .dimension = 3, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE

const HardProblem hard_problems[] = {
    {"plain", {.cells = 96, .distortion = 0.2}, 1e-4, 15, 15},
    {"K times 1e12", {.cells = 96, .distortion = 0.2, .scale = 1e12}, 1e-4, 15, 15},
    {"K times 1e-12", {.cells = 96, .distortion = 0.2, .scale = 1e-12}, 1e-4, 15, 15},
    {"phi huge", {.cells = 96, .distortion = 0.2}, 1e30, 15, 15},
    {"phi tiny", {.cells = 96, .distortion = 0.2}, 1e-30, 15, 15},
    {"jumps of 1e6", {.cells = 96, .jump = 1e6}, 1e-4, 20, 30},
    {"aspect ratio 100", {.cells = 96, .aspect = 100, .fixing = FIX_ONE_SIDE}, 1e-4, 30, 30},
    {"aspect ratio 100 in 3-D", {.cells = 24, .dimension = 3, .aspect = 100, .fixing = FIX_ONE_SIDE}, 1e-4, 30, 0},
    {"P2 triangles", {.cells = 48, .degree = 2, .distortion = 0.2}, 1e-4, 0, 20},
    {"P1 tetrahedra", {.cells = 16, .dimension = 3, .distortion = 0.15}, 1e-4, 0, 15},
    {"P2 tetrahedra", {.cells = 8, .degree = 2, .dimension = 3, .distortion = 0.15}, 1e-4, 0, 20},
    {"Poisson ratio 0.3", {SOLID, .poisson_ratio = 0.3}, 1e-4, 40, 30},
    {"Poisson ratio 0.49", {SOLID, .poisson_ratio = 0.49}, 1e-4, 0, 100},
    {"Poisson ratio 0.499", {SOLID, .poisson_ratio = 0.499}, 1e-4, 40, 0},
    {.name = NULL},
};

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
