#include "report.h"

/* |x - origin|_V, where a NULL origin is zero. */
static PetscErrorCode MassDistance(Mat V, Vec x, Vec origin, double *distance)
{
  Vec         difference, product;
  PetscScalar square;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(V, &difference, &product));
  PetscCall(VecCopy(x, difference));
  if (origin) PetscCall(VecAXPY(difference, -1, origin));
  PetscCall(MatMult(V, difference, product));
  PetscCall(VecDot(product, difference, &square));
  *distance = (double)PetscSqrtReal(PetscRealPart(square));
  PetscCall(VecDestroy(&difference));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSolution(const Problem *problem, const Solution *solution)
{
  const MPI_Comm comm = PETSC_COMM_WORLD;
  const double   phi  = (double)solution->phi;
  double         misfit, control_norm;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm, "\nphi: %.9e\n", phi));
  PetscCall(PetscPrintf(comm, "iterations: %" PetscInt_FMT "\n", solution->iterations));
  PetscCall(PetscPrintf(comm, "inner_iterations: %" PetscInt_FMT "\n", solution->inner_iterations));
  PetscCall(PetscPrintf(comm, "residual: %.2e\n", (double)solution->residual));
  PetscCall(MassDistance(problem->V, solution->fields[FIELD_CONTROL], NULL, &control_norm));
  if (problem->target) {
    PetscCall(MassDistance(problem->V, solution->fields[FIELD_STATE], problem->target, &misfit));
    PetscCall(PetscPrintf(comm, "objective: %.9e\n", (misfit * misfit + phi * control_norm * control_norm) / 2));
    PetscCall(PetscPrintf(comm, "misfit: %.9e\n", misfit));
  }
  PetscCall(PetscPrintf(comm, "control_norm: %.9e\n", control_norm));
  PetscCall(PetscPrintf(comm, "setup_seconds: %.3f\n", solution->setup_seconds));
  PetscCall(PetscPrintf(comm, "solve_seconds: %.3f\n", solution->solve_seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportPrint(const Problem *problem, PetscInt count, const Solution solutions[])
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(problem->K, &n, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns: %" PetscInt_FMT "\n", n));
  for (PetscInt i = 0; i < count; i++) PetscCall(PrintSolution(problem, &solutions[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
