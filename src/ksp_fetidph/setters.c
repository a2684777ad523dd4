/* PCFETIDPH's setters. Each checks its arguments, and then does nothing unless the PC is a PCFETIDPH. */
#include "ksp_fetidph/fetidph.h"
#include "ksp_fetidph/names.h"
#include "sys/choice.h"
#include <petsc/private/pcimpl.h>

/* Only a new value discards the decomposition, since each PCSetFromOptions() sets them all. */
#define DEFINE_SETTER(name, type, field)                                                                               \
  static PetscErrorCode name##_FETIDPH(PC pc, type value)                                                              \
  {                                                                                                                    \
    PC_FETIDPH *data = pc->data;                                                                                       \
    PetscFunctionBegin;                                                                                                \
    if (data->settings.field != value) PetscCall(FetiDestroy(&data->feti));                                            \
    data->settings.field = value;                                                                                      \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }

DEFINE_SETTER(PCFETIDPHSetAugmentation, PCFETIDPHAugmentation, augmentation)
DEFINE_SETTER(PCFETIDPHSetShareFactors, PetscBool, share)
DEFINE_SETTER(PCFETIDPHSetSubdomainCells, PetscInt, cells)
DEFINE_SETTER(PCFETIDPHSetPartitioner, PCFETIDPHPartitioner, partitioner)
DEFINE_SETTER(PCFETIDPHSetSubdomainSolver, PCFETIDPHSubdomainSolver, subdomain_solver)
DEFINE_SETTER(PCFETIDPHSetLocalSolves, PCFETIDPHLocalSolves, local_solves)
DEFINE_SETTER(PCFETIDPHSetCoarseType, PCFETIDPHCoarseType, coarse_type)

PetscErrorCode PCFETIDPHSetAugmentation(PC pc, PCFETIDPHAugmentation augmentation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, augmentation, 2);
  CheckEnum(pc, augmentation, augmentations);
  PetscTryMethod(pc, "PCFETIDPHSetAugmentation_C", (PC, PCFETIDPHAugmentation), (pc, augmentation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetShareFactors(PC pc, PetscBool share)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, share, 2);
  PetscTryMethod(pc, "PCFETIDPHSetShareFactors_C", (PC, PetscBool), (pc, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetSubdomainCells(PC pc, PetscInt cells)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, cells, 2);
  PetscCheck(cells >= 1 || cells == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "A subdomain cannot have %" PetscInt_FMT " cells a side: give at least 1, or PETSC_DECIDE", cells);
  PetscTryMethod(pc, "PCFETIDPHSetSubdomainCells_C", (PC, PetscInt), (pc, cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetPartitioner(PC pc, PCFETIDPHPartitioner partitioner)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, partitioner, 2);
  CheckEnum(pc, partitioner, partitioners);
  PetscTryMethod(pc, "PCFETIDPHSetPartitioner_C", (PC, PCFETIDPHPartitioner), (pc, partitioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetSubdomainSolver(PC pc, PCFETIDPHSubdomainSolver solver)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, solver, 2);
  CheckEnum(pc, solver, subdomain_solvers);
  PetscCheck(InteriorSolverGet(solver), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP_SYS,
             "schurc was built without the complex MUMPS: use -pc_fetidph_subdomain_solver builtin, or rebuild it with "
             "CMake for a PETSc that has MUMPS");
  PetscTryMethod(pc, "PCFETIDPHSetSubdomainSolver_C", (PC, PCFETIDPHSubdomainSolver), (pc, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetLocalSolves(PC pc, PCFETIDPHLocalSolves kind)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, kind, 2);
  CheckEnum(pc, kind, local_solves);
  PetscTryMethod(pc, "PCFETIDPHSetLocalSolves_C", (PC, PCFETIDPHLocalSolves), (pc, kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetCoarseType(PC pc, PCFETIDPHCoarseType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, type, 2);
  CheckEnum(pc, type, coarse_types);
  PetscTryMethod(pc, "PCFETIDPHSetCoarseType_C", (PC, PCFETIDPHCoarseType), (pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFETIDPHSetTolerances_FETIDPH(PC pc, PetscReal rtol, PetscInt max_it)
{
  PC_FETIDPH *data = pc->data;

  PetscFunctionBegin;
  if (rtol != (PetscReal)PETSC_DEFAULT) data->rtol = rtol;
  if (max_it != PETSC_DEFAULT) data->max_it = max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetTolerances(PC pc, PetscReal rtol, PetscInt max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, rtol, 2);
  PetscValidLogicalCollectiveInt(pc, max_it, 3);
  PetscCheck(rtol == (PetscReal)PETSC_DEFAULT || (rtol > 0.0 && rtol < 1.0), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "FETI-DPH's relative tolerance is %g: give one between 0 and 1", (double)rtol);
  PetscCheck(max_it == PETSC_DEFAULT || max_it >= 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "FETI-DPH's iteration limit is %" PetscInt_FMT ": give at least 1", max_it);
  PetscTryMethod(pc, "PCFETIDPHSetTolerances_C", (PC, PetscReal, PetscInt), (pc, rtol, max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ComposeSetter(pc, name, present)                                                                               \
  PetscObjectComposeFunction((PetscObject)(pc), #name "_C", (present) ? name##_FETIDPH : NULL)

PetscErrorCode PCFETIDPHComposeSetters(PC pc, PetscBool present)
{
  PetscFunctionBegin;
  PetscCall(ComposeSetter(pc, PCFETIDPHSetAugmentation, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetShareFactors, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetSubdomainCells, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetPartitioner, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetSubdomainSolver, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetLocalSolves, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetCoarseType, present));
  PetscCall(ComposeSetter(pc, PCFETIDPHSetTolerances, present));
  PetscFunctionReturn(PETSC_SUCCESS);
}
