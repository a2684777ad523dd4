/* PCSCHURC's setters. Each checks its arguments, and then does nothing unless the PC is a PCSCHURC. */
#include "pc_schurcomplex/kkt.h"
#include "pc_schurcomplex/names.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "support/choice.h"
#include <petsc/private/pcimpl.h>

/* Only a new value calls for a new set-up, since each PCSetFromOptions() sets them all. */
#define ChangeSetting(schurc, field, value)                                                                            \
  do {                                                                                                                 \
    if ((schurc)->field != (value)) (schurc)->ready = PETSC_FALSE;                                                     \
    (schurc)->field = (value);                                                                                         \
  } while (0)

static PetscErrorCode PCSchurcSetMethod_Schurc(PC pc, PCSchurcMethod method)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, method, method);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetMethod - Sets how the KKT system is solved

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- method - by one complex solve, through the Schur complement, or only preconditioned by its diagonal blocks

  Options Database Key:
. -pc_schurc_method <one_solve,range_space,full_space> - default one_solve

  Note:
  range_space takes the place of one_solve with the Pearson-Wathen approximation, and of full_space on a Schur
  complement.
@*/
PetscErrorCode PCSchurcSetMethod(PC pc, PCSchurcMethod method)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, method, 2);
  CheckEnum(pc, method, methods);
  PetscTryMethod(pc, "PCSchurcSetMethod_C", (PC, PCSchurcMethod), (pc, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetSchurType_Schurc(PC pc, PCSchurcSchurType type)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, schur, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetSchurType - Sets whether the Schur complement is factored exactly or approximated

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the complex factors, or the real ones of Pearson and Wathen, which need a symmetric K

  Options Database Key:
. -pc_schurc_schur <exact,pearson_wathen> - default exact
@*/
PetscErrorCode PCSchurcSetSchurType(PC pc, PCSchurcSchurType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, type, 2);
  CheckEnum(pc, type, schur_types);
  PetscTryMethod(pc, "PCSchurcSetSchurType_C", (PC, PCSchurcSchurType), (pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetSolver_Schurc(PC pc, PCSchurcSolver solver)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  if (schurc->solver != solver) PetscCall(AutoStartOver(&schurc->fallback));
  ChangeSetting(schurc, solver, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetSolver - Sets the solver for the factors of the Schur complement

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- solver - FETI-DPH, PRESB, a direct solver, multigrid, or whichever suits the matrices

  Options Database Key:
. -pc_schurc_solver <auto,fetidph,amg,direct,multigrid> - default auto; presb is another name for amg
@*/
PetscErrorCode PCSchurcSetSolver(PC pc, PCSchurcSolver solver)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, solver, 2);
  CheckEnum(pc, solver, solvers);
  PetscTryMethod(pc, "PCSchurcSetSolver_C", (PC, PCSchurcSolver), (pc, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetExpectedSolves_Schurc(PC pc, PetscInt solves)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  if (schurc->fallback.solves != solves) PetscCall(AutoStartOver(&schurc->fallback));
  ChangeSetting(schurc, fallback.solves, solves);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetExpectedSolves - Tells how many right-hand sides each set-up will serve

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- solves - about how many

  Options Database Key:
. -pc_schurc_expected_solves <n> - default 1

  Note:
  With many, the solver auto may spend more on the set-up to make each solve cheaper.
@*/
PetscErrorCode PCSchurcSetExpectedSolves(PC pc, PetscInt solves)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, solves, 2);
  PetscCheck(solves > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The expected number of solves is %" PetscInt_FMT ": give 1 or more", solves);
  PetscTryMethod(pc, "PCSchurcSetExpectedSolves_C", (PC, PetscInt), (pc, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetFallback_Schurc(PC pc, PetscBool flag)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  if (schurc->may_fall_back != flag) PetscCall(AutoStartOver(&schurc->fallback));
  ChangeSetting(schurc, may_fall_back, flag);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetFallback - Sets whether the solver auto may turn to another when one fails

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- flag - if false, the first failure ends the solve, and a matrix of an unknown form is refused

  Options Database Key:
. -pc_schurc_fallback <bool> - default true

  Note:
  A solver that is named never falls back. PCView() says when auto did, and why.
@*/
PetscErrorCode PCSchurcSetFallback(PC pc, PetscBool flag)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  PetscTryMethod(pc, "PCSchurcSetFallback_C", (PC, PetscBool), (pc, flag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetCheck_Schurc(PC pc, PetscBool flag)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, check, flag);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetCheck - Sets whether answers are checked against the matrix, and corrected

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- flag - if false, an application is the bare method

  Options Database Key:
. -pc_schurc_check <bool> - default true

  Note:
  Without the check an answer can be wrong and yet have a positive reason. That serves only to study a method.
@*/
PetscErrorCode PCSchurcSetCheck(PC pc, PetscBool flag)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  PetscTryMethod(pc, "PCSchurcSetCheck_C", (PC, PetscBool), (pc, flag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetFieldSizes_Schurc(PC pc, PetscInt count, const PetscInt sizes[])
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, hints.split.size_count, count);
  for (PetscInt f = 0; f < count; ++f) ChangeSetting(schurc, hints.split.sizes[f], sizes[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFieldSizes(MPI_Comm comm, PetscInt count, const PetscInt sizes[])
{
  PetscInt room = PETSC_MAX_INT;

  PetscFunctionBegin;
  PetscCheck(count == 2 || count == 3, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " field sizes were given: give 2 or 3", count);
  PetscCheck(sizes, comm, PETSC_ERR_ARG_NULL, "The field sizes are NULL: pass an array of %" PetscInt_FMT, count);
  for (PetscInt f = 0; f < count; room -= sizes[f++]) {
    PetscCheck(sizes[f] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Field %" PetscInt_FMT " was given the size %" PetscInt_FMT ": give its number of rows", f, sizes[f]);
    PetscCheck(sizes[f] <= room, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The sum of the field sizes is past the range of PetscInt: give each field's number of rows");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetFieldSizes - Gives the fields of a matrix that stores one after another

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
. count - 2 or 3
- sizes - each field's global number of rows, at least 1

  Options Database Key:
. -pc_schurc_field_sizes <n0,n1[,n2]> - by default the fields come from another source
@*/
PetscErrorCode PCSchurcSetFieldSizes(PC pc, PetscInt count, const PetscInt sizes[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, count, 2);
  PetscCall(CheckFieldSizes(PetscObjectComm((PetscObject)pc), count, sizes));
  PetscTryMethod(pc, "PCSchurcSetFieldSizes_C", (PC, PetscInt, const PetscInt[]), (pc, count, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetRoles_Schurc(PC pc, PetscInt state, PetscInt control, PetscInt adjoint)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, hints.roles[STATE], state);
  ChangeSetting(schurc, hints.roles[CONTROL], control);
  ChangeSetting(schurc, hints.roles[ADJOINT], adjoint);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetRoles - Says which field has each role

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
. state   - the state's field, from 0 to 2, or PETSC_DECIDE to work it out from the matrix
. control - the control's, likewise
- adjoint - the adjoint's, likewise

  Options Database Keys:
+ -pc_schurc_state_field <f>   - default -1, which is PETSC_DECIDE
. -pc_schurc_control_field <f> - likewise
- -pc_schurc_adjoint_field <f> - likewise
@*/
PetscErrorCode PCSchurcSetRoles(PC pc, PetscInt state, PetscInt control, PetscInt adjoint)
{
  const PetscInt roles[ROLES] = {state, control, adjoint};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, state, 2);
  PetscValidLogicalCollectiveInt(pc, control, 3);
  PetscValidLogicalCollectiveInt(pc, adjoint, 4);
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCheck(roles[a] >= PETSC_DECIDE && roles[a] < MOST_FIELDS, PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_OUTOFRANGE, "There is no field %" PetscInt_FMT ": give 0, 1, 2 or PETSC_DECIDE", roles[a]);
    PetscCheck(roles[a] == PETSC_DECIDE || roles[a] != roles[(a + 1) % ROLES], PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_INCOMP, "Field %" PetscInt_FMT " was given two roles: give each its own", roles[a]);
  }
  PetscTryMethod(pc, "PCSchurcSetRoles_C", (PC, PetscInt, PetscInt, PetscInt), (pc, state, control, adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetRegularization_Schurc(PC pc, PetscReal phi)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, hints.phi, phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetRegularization - Sets a phi to use in place of the matrix's own

  Collective

  Input Parameters:
+ pc  - the preconditioner
- phi - positive and finite

  Options Database Key:
. -pc_schurc_phi <phi> - by default the matrix's

  Note:
  With a phi that is not the matrix's, the PC iterates on the matrix, which takes longer.
@*/
PetscErrorCode PCSchurcSetRegularization(PC pc, PetscReal phi)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)pc), phi));
  PetscTryMethod(pc, "PCSchurcSetRegularization_C", (PC, PetscReal), (pc, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetTimeSteps_Schurc(PC pc, PetscInt steps)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, hints.steps, steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetTimeSteps - Tells that the matrix is that of a problem in time, with all steps at once

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- steps - how many each field holds, one after another on each rank, up to SCHURC_MAX_TIME_STEPS; or 0 for no time

  Options Database Key:
. -pc_schurc_time_steps <n> - default 0

  Note:
  A matrix from SchurcCreateTimeKKT() knows its steps.
@*/
PetscErrorCode PCSchurcSetTimeSteps(PC pc, PetscInt steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, steps, 2);
  if (steps) PetscCall(CheckTimeSteps(PetscObjectComm((PetscObject)pc), steps));
  PetscTryMethod(pc, "PCSchurcSetTimeSteps_C", (PC, PetscInt), (pc, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetTimeMonitor_Schurc(PC pc, PetscBool flag)
{
  ((PC_Schurc *)pc->data)->method_in_use.time.monitor = flag;
  return PETSC_SUCCESS;
}

/*@
  PCSchurcSetTimeMonitor - Sets whether a solve in time prints its progress

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- flag - if true, a line goes to standard output after each solve over space, or each group of them

  Options Database Key:
. -pc_schurc_time_monitor <bool> - default false
@*/
PetscErrorCode PCSchurcSetTimeMonitor(PC pc, PetscBool flag)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  PetscTryMethod(pc, "PCSchurcSetTimeMonitor_C", (PC, PetscBool), (pc, flag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetOperators_Schurc(PC pc, Mat K, Mat V, PetscReal phi)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(PetscObjectReference((PetscObject)V));
  PetscCall(MatDestroy(&schurc->hints.K));
  PetscCall(MatDestroy(&schurc->hints.V));
  schurc->hints.K         = K;
  schurc->hints.V         = V;
  schurc->hints.given_phi = phi;
  schurc->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCSchurcSetOperators - Gives K, V and phi directly, for an operator whose entries cannot be read

  Collective

  Input Parameters:
+ pc  - the preconditioner
. K   - the stiffness matrix, which is referenced
. V   - the mass matrix, with K's layout, which is referenced
- phi - positive and finite

  Note:
  By its size the operator is taken for the 3x3 system, the 2x2 system, or the Schur complement of either sign.
@*/
PetscErrorCode PCSchurcSetOperators(PC pc, Mat K, Mat V, PetscReal phi)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(CheckBlocks(K, V));
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)pc), phi));
  PetscTryMethod(pc, "PCSchurcSetOperators_C", (PC, Mat, Mat, PetscReal), (pc, K, V, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcClearSplits(PC_Schurc *schurc)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) PetscCall(PetscFree(schurc->split_names[f]));
  PetscCall(SplitDestroy(&schurc->hints.split.given));
  schurc->splits_are_old = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name that was used before replaces that field. */
static PetscErrorCode PCFieldSplitSetIS_Schurc(PC pc, const char name[], IS is)
{
  PC_Schurc *schurc = pc->data;
  Split     *given  = &schurc->hints.split.given;
  PetscInt   f      = 0;

  PetscFunctionBegin;
  if (schurc->splits_are_old) PetscCall(SchurcClearSplits(schurc));
  while (f < given->count && !(name && schurc->split_names[f] && !strcmp(name, schurc->split_names[f]))) ++f;
  PetscCheck(f < MOST_FIELDS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "schurc takes at most 3 fields: join the components of each into one index set");
  PetscCall(PetscObjectReference((PetscObject)is));
  PetscCall(ISDestroy(&given->is[f]));
  given->is[f] = is;
  if (f == given->count) PetscCall(PetscStrallocpy(name, &schurc->split_names[given->count++]));
  schurc->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcComposeSetters(PC pc, PetscBool present)
{
  const PetscObject object = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetMethod_C", present ? PCSchurcSetMethod_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetSchurType_C", present ? PCSchurcSetSchurType_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetSolver_C", present ? PCSchurcSetSolver_Schurc : NULL));
  PetscCall(
      PetscObjectComposeFunction(object, "PCSchurcSetFieldSizes_C", present ? PCSchurcSetFieldSizes_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetExpectedSolves_C",
                                       present ? PCSchurcSetExpectedSolves_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetFallback_C", present ? PCSchurcSetFallback_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetCheck_C", present ? PCSchurcSetCheck_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetRoles_C", present ? PCSchurcSetRoles_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetRegularization_C",
                                       present ? PCSchurcSetRegularization_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetTimeSteps_C", present ? PCSchurcSetTimeSteps_Schurc : NULL));
  PetscCall(
      PetscObjectComposeFunction(object, "PCSchurcSetTimeMonitor_C", present ? PCSchurcSetTimeMonitor_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCSchurcSetOperators_C", present ? PCSchurcSetOperators_Schurc : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSetIS_C", present ? PCFieldSplitSetIS_Schurc : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
