/* The examples' output: VTK files, and "key: value" lines. The exit status is 1 if the solve did not converge.

     unknowns                                     of y, without those that Dirichlet conditions fix
     subdomains, factorizations, coarse_unknowns  FETI-DPH's sizes
     iterations, reason; inner_iterations         of the outer solver; the most in one factor solve
     objective, misfit, control_norm, target_norm in the norm of V
     constraint_violation                         |K y - V u - d| / |K y|, in the 2-norm
     assembly_seconds                             creating and filling K and V
     setup_seconds, solve_seconds                 everything after K, V and the right-hand side exist
     peak_memory_mb                               resident, summed over ranks */
#ifndef REPORT_H
#define REPORT_H

#include <sys/resource.h>
#include "control.h"

static inline PetscErrorCode PrintCount(const char key[], PetscInt value)
{
  return PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT "\n", key, value);
}

static inline PetscErrorCode PrintValue(const char key[], PetscReal value)
{
  return PetscPrintf(PETSC_COMM_WORLD, "%s: %.9e\n", key, (double)value);
}

static inline PetscErrorCode PrintSeconds(const char key[], PetscLogDouble seconds)
{
  return PetscPrintf(PETSC_COMM_WORLD, "%s: %.4f\n", key, seconds);
}

/* The largest resident size so far, summed over ranks. */
static inline PetscErrorCode PrintPeakMemory(void)
{
#if defined(__APPLE__)
  const double unit = 1;
#else
  const double unit = 1024;
#endif
  struct rusage usage;
  double        megabytes;

  PetscFunctionBeginUser;
  PetscCheck(getrusage(RUSAGE_SELF, &usage) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  megabytes = (double)usage.ru_maxrss * unit / 1e6;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak_memory_mb: %.0f\n", megabytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH's sizes are zero under another factor solver. */
static inline PetscErrorCode PrintSolverCounts(KSP ksp)
{
  PetscInt  subdomains = 0, factorizations = 0, coarse = 0, outer, most = 0, total = 0;
  PetscBool match;
  KSP       inner;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &outer));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &match));
  if (match) {
    PetscCall(PCSchurcGetInnerIterations(pc, &most, &total));
    PetscCall(PCSchurcGetKSP(pc, &inner));
    PetscCall(KSPGetPC(inner, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &match));
    if (match) PetscCall(PCFETIDPHGetSizes(pc, &subdomains, &factorizations, &coarse));
  }
  PetscCall(PrintCount("subdomains", subdomains));
  PetscCall(PrintCount("factorizations", factorizations));
  PetscCall(PrintCount("coarse_unknowns", coarse));
  PetscCall(PrintCount("iterations", outer));
  PetscCall(PrintCount("inner_iterations", most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode MassNorm(Mat V, Vec x, PetscReal *norm)
{
  Vec         Vx;
  PetscScalar square;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &Vx));
  PetscCall(MatMult(V, x, Vx));
  PetscCall(VecDot(Vx, x, &square));
  PetscCall(VecDestroy(&Vx));
  *norm = PetscSqrtReal(PetscRealPart(square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode PrintObjective(const Problem *problem, PetscReal phi, const Solution *solution)
{
  Vec       difference;
  PetscReal misfit, control, target;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->target, &difference));
  PetscCall(VecWAXPY(difference, -1, problem->target, solution->state));
  PetscCall(MassNorm(problem->V, difference, &misfit));
  PetscCall(VecDestroy(&difference));
  PetscCall(MassNorm(problem->V, solution->control, &control));
  PetscCall(MassNorm(problem->V, problem->target, &target));
  PetscCall(PrintValue("objective", (misfit * misfit + phi * control * control) / 2));
  PetscCall(PrintValue("misfit", misfit));
  PetscCall(PrintValue("control_norm", control));
  PetscCall(PrintValue("target_norm", target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |K y - V u - d| / |K y| in the 2-norm, as the paper defines it. */
static inline PetscErrorCode PrintViolation(const Problem *problem, const Solution *solution)
{
  Vec       residual;
  PetscReal scale, norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->d, &residual));
  PetscCall(MatMult(problem->K, solution->state, residual));
  PetscCall(VecNorm(residual, NORM_2, &scale));
  PetscCall(VecAYPX(residual, -1, problem->d));
  PetscCall(MatMultAdd(problem->V, solution->control, residual, residual));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  PetscCall(VecDestroy(&residual));
  PetscCall(PrintValue("constraint_violation", scale > 0 ? norm / scale : norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Report(const Problem *problem, const Settings *settings, const Solution *solution)
{
  PetscFunctionBeginUser;
  PetscCall(PrintCount("unknowns", problem->unknowns));
  PetscCall(PrintSolverCounts(solution->ksp));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "reason: %s\n", KSPConvergedReasons[solution->reason]));
  PetscCall(PrintObjective(problem, settings->phi, solution));
  PetscCall(PrintViolation(problem, solution));
  PetscCall(PrintSeconds("assembly_seconds", problem->assembly_seconds));
  PetscCall(PrintSeconds("setup_seconds", solution->setup_seconds));
  PetscCall(PrintSeconds("solve_seconds", solution->solve_seconds));
  PetscCall(PrintPeakMemory());
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode FieldWriter(const char path[], const Problem *problem, const Solution *solution);

/* Solves, prints the report, and writes the fields if -vtk names a file. */
static inline PetscErrorCode SolveAndReport(const Problem *problem, const Settings *settings, FieldWriter *write_fields,
                                            KSPConvergedReason *reason)
{
  Solution solution;

  PetscFunctionBeginUser;
  PetscCall(Solve(problem, settings, &solution));
  PetscCall(Report(problem, settings, &solution));
  if (settings->vtk[0]) PetscCall(write_fields(settings->vtk, problem, &solution));
  *reason = solution.reason;
  PetscCall(SolutionDestroy(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CheckVTUIsReadable(void)
{
  PetscFunctionBeginUser;
  PetscCheck(PETSC_VERSION_GE(3, 19, 0) || !PetscDefined(USE_64BIT_INDICES), PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "PETSc 3.18 writes unreadable .vtu files when it has 64-bit indices; use another build for -vtk");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes target, state and control on a DMPlex to a .vtu file. */
static inline PetscErrorCode WriteVTU(const char path[], const Problem *problem, const Solution *solution)
{
  const char *names[3]  = {"target", "state", "control"};
  const Vec   fields[3] = {problem->target, solution->state, solution->control};
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(CheckVTUIsReadable());
  PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
  for (int f = 0; f < 3; f++) {
    Vec local; /* unlike the field it has the constrained values, which stay zero */

    PetscCall(DMCreateLocalVector(problem->dm, &local));
    PetscCall(DMGlobalToLocal(problem->dm, fields[f], INSERT_VALUES, local));
    PetscCall(PetscObjectSetName((PetscObject)local, names[f]));
    PetscCall(VecView(local, viewer));
    PetscCall(VecDestroy(&local));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
