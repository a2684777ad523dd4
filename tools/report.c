#include "report.h"

static PetscErrorCode PrintSolution(const Problem *problem, const Solution *solution)
{
  const MPI_Comm comm   = PETSC_COMM_WORLD;
  const double   phi    = (double)solution->phi;
  const double   misfit = solution->misfit, control_norm = solution->control_norm;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm, "\nphi: %.9e\n", phi));
  PetscCall(PetscPrintf(comm, "iterations: %" PetscInt_FMT "\n", solution->iterations));
  PetscCall(PetscPrintf(comm, "inner_iterations: %" PetscInt_FMT "\n", solution->inner_iterations));
  PetscCall(PetscPrintf(comm, "residual: %.2e\n", (double)solution->residual));
  if (problem->target) {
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
  PetscInt n, m;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(problem->matrices[INPUT_B], &n, &m));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns: %" PetscInt_FMT "\n", n));
  if (problem->time.steps) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps: %" PetscInt_FMT "\n", problem->time.steps));
  if (problem->general) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "controls: %" PetscInt_FMT "\n", m));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "symmetric: %s\n", problem->symmetric ? "yes" : "no"));
  for (PetscInt i = 0; i < count; i++) PetscCall(PrintSolution(problem, &solutions[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
