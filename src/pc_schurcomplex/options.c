/* PCSCHURC's options, each of which goes through its setter. */
#include "pc_schurcomplex/names.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "sys/choice.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

#define MOST_LISTED_SIZES 1024 /* PETSc's array options need a bound */

static PetscErrorCode ReadHints(PC pc, OptionItems PetscOptionsObject)
{
  const SystemHints *hints                    = &((PC_Schurc *)pc->data)->hints;
  PetscInt           sizes[MOST_LISTED_SIZES] = {0}, count = MOST_LISTED_SIZES, roles[ROLES];
  PetscReal          phi = hints->phi;
  PetscBool          given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsIntArray("-pc_schurc_field_sizes", "Sizes of fields stored one after another",
                                 "PCSchurcSetFieldSizes", sizes, &count, &given));
  if (given) PetscCall(PCSchurcSetFieldSizes(pc, count, sizes));
  PetscCall(PetscArraycpy(roles, hints->roles, ROLES));
  PetscCall(PetscOptionsInt("-pc_schurc_state_field", "The state's field; -1 to decide", "PCSchurcSetRoles",
                            roles[STATE], &roles[STATE], NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_control_field", "The control's field; -1 to decide", "PCSchurcSetRoles",
                            roles[CONTROL], &roles[CONTROL], NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_adjoint_field", "The adjoint's field; -1 to decide", "PCSchurcSetRoles",
                            roles[ADJOINT], &roles[ADJOINT], NULL));
  PetscCall(PCSchurcSetRoles(pc, roles[STATE], roles[CONTROL], roles[ADJOINT]));
  PetscCall(PetscOptionsReal("-pc_schurc_phi", "A regularization to use in place of the matrix's",
                             "PCSchurcSetRegularization", phi, &phi, &given));
  if (given) PetscCall(PCSchurcSetRegularization(pc, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTime(PC pc, OptionItems PetscOptionsObject)
{
  const PC_Schurc *schurc = pc->data;
  PetscInt         steps = schurc->hints.steps, groups = schurc->method_in_use.time.most_groups;
  PetscBool        monitor = schurc->method_in_use.time.monitor;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-pc_schurc_time_steps", "How many time steps each field holds; 0 for none",
                            "PCSchurcSetTimeSteps", steps, &steps, NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_time_groups", "The most groups of ranks that divide the solves in time",
                            "PCSchurcSetTimeGroups", groups, &groups, NULL));
  PetscCall(PetscOptionsBool("-pc_schurc_time_monitor", "Print the progress of a solve in time",
                             "PCSchurcSetTimeMonitor", monitor, &monitor, NULL));
  PetscCall(PCSchurcSetTimeSteps(pc, steps));
  PetscCall(PCSchurcSetTimeGroups(pc, groups));
  PetscCall(PCSchurcSetTimeMonitor(pc, monitor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option also takes another name for amg. */
static PetscErrorCode ReadSolver(OptionItems PetscOptionsObject, PetscInt *solver)
{
  const PetscInt count = (PetscInt)PETSC_STATIC_ARRAY_LENGTH(solvers);
  const char    *names[PETSC_STATIC_ARRAY_LENGTH(solvers) + 1];

  PetscFunctionBegin;
  for (PetscInt s = 0; s <= count; ++s) names[s] = s < count ? solvers[s] : "presb";
  PetscCall(ReadChoice("-pc_schurc_solver", "The solver for the factors", "PCSchurcSetSolver", names, solver));
  if (*solver == count) *solver = PC_SCHURC_SOLVER_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once `auto` has chosen, its choice stands until the matrices change. */
static PCSchurcSolver SolverInUse(const PC_Schurc *schurc)
{
  if (schurc->fallback.whole.in_use) return PC_SCHURC_SOLVER_DIRECT;
  return schurc->solver == PC_SCHURC_SOLVER_AUTO ? schurc->method_in_use.factor.type : schurc->solver;
}

PetscErrorCode PCSetFromOptions_Schurc(PC pc, OptionItems PetscOptionsObject)
{
  PC_Schurc *schurc = pc->data;
  PetscInt   method = schurc->method, schur = schurc->schur, solver = schurc->solver, solves = schurc->fallback.solves;
  PetscBool  fallback = schurc->may_fall_back, check = schurc->check;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "schurc options");
  PetscCall(ReadChoice("-pc_schurc_method", "How the KKT system is solved", "PCSchurcSetMethod", methods, &method));
  PetscCall(ReadChoice("-pc_schurc_schur", "The Schur complement, or an approximation", "PCSchurcSetSchurType",
                       schur_types, &schur));
  PetscCall(ReadSolver(PetscOptionsObject, &solver));
  PetscCall(PetscOptionsBool("-pc_schurc_fallback", "Let auto turn to another solver when one fails",
                             "PCSchurcSetFallback", fallback, &fallback, NULL));
  PetscCall(PetscOptionsBool("-pc_schurc_check", "Check answers against the matrix, and correct them",
                             "PCSchurcSetCheck", check, &check, NULL));
  PetscCall(PetscOptionsInt("-pc_schurc_expected_solves", "How many right-hand sides each set-up will serve",
                            "PCSchurcSetExpectedSolves", solves, &solves, NULL));
  PetscCall(PCSchurcSetExpectedSolves(pc, solves));
  PetscCall(PCSchurcSetFallback(pc, fallback));
  PetscCall(PCSchurcSetCheck(pc, check));
  PetscCall(PCSchurcSetMethod(pc, (PCSchurcMethod)method));
  PetscCall(PCSchurcSetSchurType(pc, (PCSchurcSchurType)schur));
  PetscCall(PCSchurcSetSolver(pc, (PCSchurcSolver)solver));
  PetscCall(ReadHints(pc, PetscOptionsObject));
  PetscCall(ReadTime(pc, PetscOptionsObject));
  PetscCall(FactorSolverSetFromOptions(pc, SolverInUse(schurc), &schurc->method_in_use.factor, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(PetscOptionsGetReal(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-ksp_rtol",
                                &schurc->option_rtol, NULL));
  for (int m = 0; m < 2; ++m) {
    PetscCall(MassSolverCreate(pc, &schurc->method_in_use.mass[m]));
    PetscCall(KSPFollowPrefix(schurc->method_in_use.mass[m], (PetscObject)pc, "schurc_mass_"));
    PetscCall(KSPReadOptions(schurc->method_in_use.mass[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
