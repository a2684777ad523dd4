/* PCSCHURC's setters. Each checks its arguments, and then does nothing unless the PC is a PCSCHURC. */
#include "pc_schurcomplex/constructors.h"
#include "pc_schurcomplex/names.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "sys/choice.h"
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
  if (count != schurc->hints.split.size_count) {
    PetscCall(PetscFree(schurc->hints.split.sizes));
    PetscCall(PetscCalloc1(count, &schurc->hints.split.sizes));
  }
  ChangeSetting(schurc, hints.split.size_count, count);
  for (PetscInt f = 0; f < count; ++f) ChangeSetting(schurc, hints.split.sizes[f], sizes[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFieldSizes(MPI_Comm comm, PetscInt count, const PetscInt sizes[])
{
  PetscInt room = PETSC_MAX_INT;

  PetscFunctionBegin;
  PetscCheck(count >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "%" PetscInt_FMT " field sizes were given: give 2 or more",
             count);
  PetscCheck(sizes, comm, PETSC_ERR_ARG_NULL, "The field sizes are NULL: pass an array of %" PetscInt_FMT, count);
  for (PetscInt f = 0; f < count; room -= sizes[f++]) {
    PetscCheck(sizes[f] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Field %" PetscInt_FMT " was given the size %" PetscInt_FMT ": give its number of rows", f, sizes[f]);
    PetscCheck(sizes[f] <= room, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The sum of the field sizes is past the range of PetscInt: give each field's number of rows");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

PetscErrorCode PCSchurcSetRoles(PC pc, PetscInt state, PetscInt control, PetscInt adjoint)
{
  const PetscInt roles[ROLES] = {state, control, adjoint};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, state, 2);
  PetscValidLogicalCollectiveInt(pc, control, 3);
  PetscValidLogicalCollectiveInt(pc, adjoint, 4);
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCheck(roles[a] >= PETSC_DECIDE && roles[a] < ROLES, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
               "There is no field %" PetscInt_FMT ": give 0, 1, 2 or PETSC_DECIDE", roles[a]);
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

PetscErrorCode PCSchurcSetTimeMonitor(PC pc, PetscBool flag)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  PetscTryMethod(pc, "PCSchurcSetTimeMonitor_C", (PC, PetscBool), (pc, flag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSchurcSetTimeGroups_Schurc(PC pc, PetscInt groups)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  ChangeSetting(schurc, method_in_use.time.most_groups, groups);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcSetTimeGroups(PC pc, PetscInt groups)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, groups, 2);
  PetscCheck(groups >= 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The ranks cannot form %" PetscInt_FMT " groups: give 1 or more", groups);
  PetscTryMethod(pc, "PCSchurcSetTimeGroups_C", (PC, PetscInt), (pc, groups));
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
  for (PetscInt f = 0; f < schurc->hints.split.given.count; ++f) PetscCall(PetscFree(schurc->split_names[f]));
  PetscCall(PetscFree(schurc->split_names));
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
  if (f == given->count) {
    size_t capacity = (size_t)f;

    PetscCall(GrowArray(f + 1, &capacity, &schurc->split_names));
    PetscCall(PetscStrallocpy(name, &schurc->split_names[f]));
    PetscCall(SplitAppend(given, NULL));
  }
  PetscCall(PetscObjectReference((PetscObject)is));
  PetscCall(ISDestroy(&given->is[f]));
  given->is[f]  = is;
  schurc->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetCoordinates_Schurc(PC pc, PetscInt dimension, PetscInt points, PetscReal coordinates[])
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  CheckAll(PetscObjectComm((PetscObject)pc), dimension >= 1 && points >= 0 && (coordinates || !points),
           PETSC_ERR_ARG_OUTOFRANGE,
           "PCSetCoordinates() got %" PetscInt_FMT " points in %" PetscInt_FMT
           " dimensions, or no array: give the rank's points, one after another",
           points, dimension);
  PetscCall(PetscFree(schurc->hints.coordinates));
  PetscCall(PetscMalloc1((size_t)dimension * (size_t)points, &schurc->hints.coordinates));
  PetscCall(PetscArraycpy(schurc->hints.coordinates, coordinates, (size_t)dimension * (size_t)points));
  schurc->hints.dimension = dimension;
  schurc->hints.points    = points;
  schurc->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Auto chooses anew. */
static PetscErrorCode PCHYPRESetDiscreteGradient_Schurc(PC pc, Mat G)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCheck(HAS_REAL_HYPRE, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP_SYS,
             "A discrete gradient is for hypre's AMS: use a real PETSc that was configured with hypre, or give none");
  PetscCall(PetscObjectReference((PetscObject)G));
  PetscCall(MatDestroy(&schurc->hints.edges.gradient));
  schurc->hints.edges.gradient = G;
  schurc->ready                = PETSC_FALSE;
  PetscCall(AutoStartOver(&schurc->fallback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCHYPRESetEdgeConstantVectors_Schurc(PC pc, Vec x, Vec y, Vec z)
{
  PC_Schurc *schurc   = pc->data;
  const Vec  given[3] = {x, y, z};

  PetscFunctionBegin;
  for (int d = 0; d < 3; ++d) {
    PetscCall(PetscObjectReference((PetscObject)given[d]));
    PetscCall(VecDestroy(&schurc->hints.edges.constants[d]));
    schurc->hints.edges.constants[d] = given[d];
  }
  schurc->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Compose(setter) PetscObjectComposeFunction((PetscObject)pc, #setter "_C", present ? setter##_Schurc : NULL)

PetscErrorCode SchurcComposeSetters(PC pc, PetscBool present)
{
  PetscFunctionBegin;
  PetscCall(Compose(PCSchurcSetMethod));
  PetscCall(Compose(PCSchurcSetSchurType));
  PetscCall(Compose(PCSchurcSetSolver));
  PetscCall(Compose(PCSchurcSetFieldSizes));
  PetscCall(Compose(PCSchurcSetExpectedSolves));
  PetscCall(Compose(PCSchurcSetFallback));
  PetscCall(Compose(PCSchurcSetCheck));
  PetscCall(Compose(PCSchurcSetRoles));
  PetscCall(Compose(PCSchurcSetRegularization));
  PetscCall(Compose(PCSchurcSetTimeSteps));
  PetscCall(Compose(PCSchurcSetTimeMonitor));
  PetscCall(Compose(PCSchurcSetTimeGroups));
  PetscCall(Compose(PCSchurcSetOperators));
  PetscCall(Compose(PCFieldSplitSetIS));
  PetscCall(Compose(PCSetCoordinates));
  PetscCall(Compose(PCHYPRESetDiscreteGradient));
  PetscCall(Compose(PCHYPRESetEdgeConstantVectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
