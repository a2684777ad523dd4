/* What -ksp_view shows of PCSCHURC. */
#include "pc_schurcomplex/names.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

static PetscErrorCode SolverName(const PC_Schurc *schurc, const char **name)
{
  PetscBool chosen = PETSC_FALSE;
  PC        inner;

  PetscFunctionBegin;
  *name = solvers[schurc->ready ? schurc->method_in_use.factor.type : schurc->solver];
  if (schurc->fallback.whole.in_use) *name = solvers[PC_SCHURC_SOLVER_DIRECT];
  if (schurc->ready) PetscCall(KSPHasChosenPC(schurc->method_in_use.factor.ksp, &chosen));
  if (chosen) PetscCall(KSPGetPC(schurc->method_in_use.factor.ksp, &inner));
  if (chosen) PetscCall(PCGetType(inner, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSystem(const System *system, const Symmetrizer *change, PetscViewer viewer)
{
  const PetscInt count = system->layout.count;

  PetscFunctionBegin;
  if (!SystemIsGeneral(system) && !SystemIsInTime(system))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  phi: %g\n", (double)system->phi));
  if (count > 1)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  operator: %s%" PetscInt_FMT "x%" PetscInt_FMT " KKT system, fields from %s\n",
        system->schur_field < 0 ? "" : "Schur complement of a ", count, count, system->layout.split.origin));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  operator: Schur complement\n"));
  for (Role a = STATE; a < ROLES; ++a)
    if (system->roles.column[a] >= 0)
      PetscCall(
          PetscViewerASCIIPrintf(viewer,
                                 "    %s: field %" PetscInt_FMT ", %" PetscInt_FMT
                                 " unknowns, scaled by %+g; its equations are field %" PetscInt_FMT ", scaled by %+g\n",
                                 RoleName(a), system->roles.column[a], system->layout.N[system->roles.column[a]],
                                 (double)system->column_scale[a], system->roles.row[a], (double)system->row_scale[a]));
  if (system->boundary.total)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    Dirichlet nodes in the matrix: %" PetscInt_FMT "\n",
                                     system->boundary.total));
  if (change->G)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "    K is a real matrix plus i sigma V, with |sigma| = %g: one harmonic of a periodic problem\n",
        (double)change->sigma));
  else if (change->sign)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    K is complex symmetric, in real and imaginary parts\n"));
  else if (!system->same_K && !SystemIsGeneral(system))
    PetscCall(PetscViewerASCIIPrintf(viewer, "    K is nonsymmetric: the complex factors are only a preconditioner, "
                                             "not an inverse, so the factor solver iterates on the real 2x2 system\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewGeneralForm(const Method *method, PetscViewer viewer)
{
  const GeneralForm *form = &method->system.general;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "    the general form, %ssymmetric%s%s, solved on %s\n",
                                   form->all_symmetric ? "" : "not ", form->block[CONTROL][STATE] ? ", with N" : "",
                                   form->block[ADJOINT][ADJOINT] ? ", with D" : "",
                                   method->nodes.in_use ? "nodes" : "pairs of state and adjoint"));
  if (method->factor.Z)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    the pairs' sparse matrix is %s\n",
                                     method->factor.exact ? "only a preconditioner" : "exact"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSetUp(const PC_Schurc *schurc, PetscViewer viewer)
{
  const Fallback *fallback = &schurc->fallback;
  const System   *system   = &schurc->method_in_use.system;

  PetscFunctionBegin;
  if (fallback->reasons[0])
    PetscCall(PetscViewerASCIIPrintf(viewer, "  auto fell back to %s: %s\n",
                                     fallback->whole.in_use ? "a direct solver on the whole matrix"
                                                            : solvers[fallback->factor->type],
                                     fallback->reasons));
  if (system->complex_A)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  the matrix is complex: each unknown counts twice below, for its two parts\n"));
  if (system->on_trust) PetscCall(SchurcViewShell(schurc, viewer));
  if (system->K) PetscCall(ViewSystem(system, &fallback->factor->change, viewer));
  if (SystemIsGeneral(system)) PetscCall(ViewGeneralForm(&schurc->method_in_use, viewer));
  if (schurc->method_in_use.nodes.in_use) PetscCall(NodalView(&schurc->method_in_use.nodes.nodal, viewer));
  if (SystemIsInTime(system)) PetscCall(TimeSolverView(&schurc->method_in_use.time, viewer));
  else if (schurc->hints.steps)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    the time steps are not used: %s\n", system->time.obstacle));
  if (SchurcShortfall(schurc))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  a preconditioner, not an inverse: %s\n", SchurcShortfall(schurc)));
  else if (system->approximation && !fallback->whole.in_use && !schurc->method_in_use.nodes.in_use)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  an inverse by iterating on the matrix, which is a near miss: %s\n",
                                     system->approximation));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  the exact inverse, to the factor solver's tolerance\n"));
  if (fallback->whole.in_use) PetscCall(KSPViewInner(fallback->whole.ksp, "solver for the whole matrix", viewer));
  else PetscCall(KSPViewInner(fallback->factor->ksp, "factor solver", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *KindOfSystem(const Method *method)
{
  const System *system = &method->system;

  if (SystemIsInTime(system)) return "optimal control in time";
  if (SystemIsGeneral(system)) return "optimal control with its own observation, control or Hessian";
  if (system->K) return "optimal control that observes and acts on the whole domain";
  return method->nodes.in_use ? "the optimality system of a PDE" : "no structure that a fast method could use";
}

static const char *WayOfSolving(const PC_Schurc *schurc)
{
  static const char *const ways[] = {[PC_SCHURC_SOLVER_FETIDPH] = "domain decomposition (FETI-DPH)",
                                     [PC_SCHURC_SOLVER_AMG] = "a block preconditioner (PRESB) over algebraic multigrid",
                                     [PC_SCHURC_SOLVER_DIRECT]    = "LU, or the PC given, on the state and the adjoint",
                                     [PC_SCHURC_SOLVER_MULTIGRID] = "multigrid",
                                     [PC_SCHURC_SOLVER_LDLT]      = "a factorization of one complex field"};
  PCSchurcSolver           type   = PC_SCHURC_SOLVER_LDLT;

  if (schurc->fallback.whole.in_use) return "a direct solver on the whole matrix";
  while (type > PC_SCHURC_SOLVER_FETIDPH && FactorSolverOpsGet(type) != schurc->method_in_use.factor.ops) --type;
  return ways[type];
}

static PetscErrorCode ViewAccuracy(const PC_Schurc *schurc, PetscViewer viewer)
{
  const Verdict *verdict = &schurc->verdict;

  PetscFunctionBegin;
  if (schurc->failure[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  accuracy: none, since the last solve failed\n"));
  else if (!schurc->check)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  accuracy: unknown, since answers are not checked\n"));
  else if (verdict->kind == ANSWER_RIGHT && verdict->error > 0.0)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  accuracy: the relative error of the last answer, in its worst field: %s %.0e%s\n",
        verdict->data_limited ? "about" : "at most about", (double)verdict->error,
        verdict->data_limited ? ", which is as accurate as the data allow" : ""));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  accuracy: %s\n",
                                     SchurcShortfall(schurc) ? "that of the outer KSP" : "no error has been measured"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The three lines that a user needs, in plain words. */
static PetscErrorCode ViewSummary(const PC_Schurc *schurc, PetscViewer viewer)
{
  const Method *method    = &schurc->method_in_use;
  char          count[48] = "";

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  found: %s%s\n", KindOfSystem(method),
                                   method->system.K && schurc->fallback.has_waves ? ", with short waves" : ""));
  if (method->factor.total && !schurc->fallback.whole.in_use && method->factor.ops->iteration_products > 0.0)
    PetscCall(PetscSNPrintf(count, sizeof(count), ", in %" PetscInt_FMT " iterations", method->factor.total));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  solved by: %s%s\n",
                                   schurc->exhausted ? "no solver, though all were tried" : WayOfSolving(schurc),
                                   count));
  PetscCall(ViewAccuracy(schurc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_Schurc(PC pc, PetscViewer viewer)
{
  const PC_Schurc *schurc = pc->data;
  const char      *solver;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (schurc->ready) PetscCall(ViewSummary(schurc, viewer));
  PetscCall(SolverName(schurc, &solver));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s, Schur complement: %s, solver: %s\n",
                                   schurc->method_in_use.nodes.in_use               ? "nodes"
                                   : SystemIsGeneral(&schurc->method_in_use.system) ? "pairs"
                                   : SystemIsInTime(&schurc->method_in_use.system)
                                       ? "time"
                                       : methods[schurc->ready ? schurc->method_in_use.type : schurc->method],
                                   schur_types[schurc->schur], solver));
  if (schurc->failure[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", schurc->failure));
  if (schurc->ready && !schurc->exhausted) PetscCall(ViewSetUp(schurc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
