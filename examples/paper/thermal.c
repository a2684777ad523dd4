static const char help[] =
    "Heat control on the unit square: section 6.1 of Choi, Farhat, Murray and Saunders, \"A practical factorization\n"
    "of a Schur complement for PDE-constrained distributed optimal control\".\n"
    "  -n <128>              cells a side\n"
    "  -phi <2e-8>           weight of the control in the objective\n"
    "  -subdomain_cells <H>  cells a side of a subdomain; by default the library chooses\n"
    "  -dm_mat_type <feaij>  or elements, which keeps K and V only as element matrices\n"
    "  -stiffness_view <v>   show or save K, as in binary:K.bin; likewise -mass_view\n"
    "  -vtk <file.vtk>       write target, state and control\n\n";

#include "thermal_problem.h" /* assembles K and V */
#include "control.h"         /* solves */
#include "report.h"

/* Appends one field to a legacy VTK file, row by row. */
static PetscErrorCode WriteField(PetscViewer viewer, DM da, const char name[], Vec field)
{
  Vec                natural, gathered;
  VecScatter         gather;
  PetscInt           size;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(da, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(da, field, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(da, field, INSERT_VALUES, natural));
  PetscCall(VecScatterCreateToZero(natural, &gather, &gathered));
  PetscCall(VecScatterBegin(gather, natural, gathered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, natural, gathered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(PetscViewerASCIIPrintf(viewer, "SCALARS %s double 1\nLOOKUP_TABLE default\n", name));
  PetscCall(VecGetLocalSize(gathered, &size));
  PetscCall(VecGetArrayRead(gathered, &values));
  for (PetscInt i = 0; i < size; i++) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "%.9e\n", (double)PetscRealPart(values[i])));
  }
  PetscCall(VecRestoreArrayRead(gathered, &values));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&gathered));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the boundary values back and writes the file. PETSc's own writer for a DMDA refuses complex builds. */
static PetscErrorCode WriteVTK(const char path[], const Problem *problem, const Solution *solution)
{
  PetscViewer   viewer;
  DMDALocalInfo grid;
  int           n;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(problem->dm, &grid));
  n = (int)grid.mx - 1;
  PetscCall(ThermalInsertTarget(problem->dm, PETSC_TRUE, problem->target));
  PetscCall(ThermalInsertTarget(problem->dm, PETSC_TRUE, solution->state));
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path, &viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "# vtk DataFile Version 3.0\nthermal\nASCII\nDATASET STRUCTURED_POINTS\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "DIMENSIONS %d %d 1\nORIGIN 0 0 0\n", n + 1, n + 1));
  PetscCall(PetscViewerASCIIPrintf(viewer, "SPACING %.16e %.16e 1\n", 1.0 / n, 1.0 / n));
  PetscCall(PetscViewerASCIIPrintf(viewer, "POINT_DATA %d\n", (n + 1) * (n + 1)));
  PetscCall(WriteField(viewer, problem->dm, "target", problem->target));
  PetscCall(WriteField(viewer, problem->dm, "state", solution->state));
  PetscCall(WriteField(viewer, problem->dm, "control", solution->control));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Settings           settings = {.phi = 2e-8, .rtol = 1e-10, .subdomain_cells = PETSC_DECIDE};
  PetscInt           n        = 128;
  Problem            problem;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(SettingsFromOptions(&settings));

  PetscCall(ThermalCreate(n, &problem));
  PetscCall(SolveAndReport(&problem, &settings, WriteVTK, &reason));

  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return reason < 0;
}
