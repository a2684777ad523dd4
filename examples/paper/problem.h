/* A discrete control problem: minimise |y - target|_V^2 / 2 + phi |u|_V^2 / 2 subject to K y - V u = d. */
#ifndef PROBLEM_H
#define PROBLEM_H

#include <petscdm.h>
#include <petsctime.h>
#include <schurc.h>

typedef struct {
  DM             dm;
  Mat            K, V;
  Vec            target, d;
  PetscInt       unknowns; /* of y, without Dirichlet nodes */
  PetscLogDouble assembly_seconds;
} Problem;

/* Wall-clock time once every rank has arrived. */
static inline PetscLogDouble Now(void)
{
  (void)MPI_Barrier(PETSC_COMM_WORLD);
  return MPI_Wtime();
}

/* Creates K and V, empty, and target and d, zero, in the layout of the problem's DM. */
static inline PetscErrorCode ProblemAllocate(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(problem->dm, &problem->K));
  PetscCall(DMCreateMatrix(problem->dm, &problem->V));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->target));
  PetscCall(VecDuplicate(problem->target, &problem->d));
  PetscCall(VecZeroEntries(problem->target));
  PetscCall(VecZeroEntries(problem->d));
  PetscCall(VecGetSize(problem->target, &problem->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProblemAssemble(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(problem->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(problem->V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->V, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it after the last change to K and V. -stiffness_view and -mass_view then show or save them. */
static inline PetscErrorCode ProblemFinish(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetOption(problem->K, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(problem->V, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatViewFromOptions(problem->K, NULL, "-stiffness_view"));
  PetscCall(MatViewFromOptions(problem->V, NULL, "-mass_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&problem->target));
  PetscCall(VecDestroy(&problem->d));
  PetscCall(MatDestroy(&problem->K));
  PetscCall(MatDestroy(&problem->V));
  PetscCall(DMDestroy(&problem->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
