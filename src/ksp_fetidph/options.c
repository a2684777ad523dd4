/* PCFETIDPH's settings: setters, options and view. The header documents each. */
#include "ksp_fetidph/fetidph.h"
#include "support/choice.h"
#include "support/inner.h"
#include <petsc/private/pcimpl.h>

static const char *const augmentations[]     = {"auto", "none", "rigid_body", "moments"};
static const char *const partitioners[]      = {"auto", "metis"};
static const char *const subdomain_solvers[] = {"builtin", "mumps"};
static const char *const local_solves[]      = {"auto", "explicit", "sparse"};
static const char *const coarse_types[]      = {"auto", "redundant", "distributed"};

/* Sets a field of the settings, if the PC is a PCFETIDPH; a change calls for a new decomposition. */
#define ChangeSetting(pc, field, value)                                                                                \
  do {                                                                                                                 \
    PC_FETIDPH *data_;                                                                                                 \
    PetscCall(PCFETIDPHGetData(pc, &data_));                                                                           \
    if (data_ && data_->settings.field != (value)) {                                                                   \
      data_->settings.field = (value);                                                                                 \
      PetscCall(FetiDestroy(&data_->feti));                                                                            \
    }                                                                                                                  \
  } while (0)

PetscErrorCode PCFETIDPHSetAugmentation(PC pc, PCFETIDPHAugmentation augmentation)
{
  PetscFunctionBegin;
  CheckEnum(pc, augmentation, augmentations);
  ChangeSetting(pc, augmentation, augmentation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetShareFactors(PC pc, PetscBool share)
{
  PetscFunctionBegin;
  ChangeSetting(pc, share, share);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetSubdomainCells(PC pc, PetscInt cells)
{
  PetscFunctionBegin;
  PetscCheck(cells >= 1 || cells == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "A subdomain cannot have %" PetscInt_FMT " cells a side: give at least 1, or PETSC_DECIDE", cells);
  ChangeSetting(pc, cells, cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetPartitioner(PC pc, PCFETIDPHPartitioner partitioner)
{
  PetscFunctionBegin;
  CheckEnum(pc, partitioner, partitioners);
  ChangeSetting(pc, partitioner, partitioner);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetSubdomainSolver(PC pc, PCFETIDPHSubdomainSolver solver)
{
  PetscFunctionBegin;
  CheckEnum(pc, solver, subdomain_solvers);
  PetscCheck(InteriorSolverGet(solver), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP_SYS,
             "schurc was built without the complex MUMPS: use -pc_fetidph_subdomain_solver builtin, or rebuild it with "
             "CMake for a PETSc that has MUMPS");
  ChangeSetting(pc, subdomain_solver, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetLocalSolves(PC pc, PCFETIDPHLocalSolves kind)
{
  PetscFunctionBegin;
  CheckEnum(pc, kind, local_solves);
  ChangeSetting(pc, local_solves, kind);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetCoarseType(PC pc, PCFETIDPHCoarseType type)
{
  PetscFunctionBegin;
  CheckEnum(pc, type, coarse_types);
  ChangeSetting(pc, coarse_type, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHSetTolerances(PC pc, PetscReal rtol, PetscInt max_it)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCheck(rtol == (PetscReal)PETSC_DEFAULT || (rtol > 0.0 && rtol < 1.0), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "FETI-DPH's relative tolerance is %g: give one between 0 and 1", (double)rtol);
  PetscCheck(max_it == PETSC_DEFAULT || max_it >= 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "FETI-DPH's iteration limit is %" PetscInt_FMT ": give at least 1", max_it);
  PetscCall(PCFETIDPHGetData(pc, &data));
  if (data && rtol != (PetscReal)PETSC_DEFAULT) data->rtol = rtol;
  if (data && max_it != PETSC_DEFAULT) data->max_it = max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireData(PC pc, PC_FETIDPH **data)
{
  PetscFunctionBegin;
  PetscCall(PCFETIDPHGetData(pc, data));
  PetscCheck(*data, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not of type fetidph: check with PetscObjectTypeCompare() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHGetCoarseKSP(PC pc, KSP *ksp)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  if (!data->coarse_ksp) {
    PetscCall(KSPCreateInner((PetscObject)pc, "fetidph_coarse_", KSPPREONLY, PCLU, &data->coarse_ksp));
    PetscCall(KSPSetDefaultDirect(data->coarse_ksp));
  }
  *ksp = data->coarse_ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHGetSizes(PC pc, PetscInt *subdomains, PetscInt *factorizations, PetscInt *coarse)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  PetscCheck(data->feti.analyzed, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "FETI-DPH has no subdomains yet: call KSPSetUp() first");
  if (subdomains) *subdomains = data->feti.subdomains.total;
  if (factorizations) *factorizations = data->feti.factorizations;
  if (coarse) *coarse = data->feti.coarse.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHReadOptions(PC pc, OptionItems PetscOptionsObject)
{
  const PC_FETIDPH *data         = pc->data;
  PetscInt          augmentation = data->settings.augmentation, partitioner = data->settings.partitioner,
           coarse_type = data->settings.coarse_type;
  PetscInt  cells = data->settings.cells, max_it = data->max_it, subdomain_solver = data->settings.subdomain_solver;
  PetscInt  kind  = data->settings.local_solves;
  PetscBool share = data->settings.share;
  PetscReal rtol  = data->rtol;

  PetscFunctionBegin;
  PetscCall(ReadChoice("-pc_fetidph_augmentation", "Primal constraints beside the vertices", "PCFETIDPHSetAugmentation",
                       augmentations, &augmentation));
  PetscCall(PetscOptionsInt("-pc_fetidph_subdomain_cells", "Cells along a subdomain's side, H/h; -1 to decide",
                            "PCFETIDPHSetSubdomainCells", cells, &cells, NULL));
  PetscCall(ReadChoice("-pc_fetidph_partitioner", "How elements are grouped", "PCFETIDPHSetPartitioner", partitioners,
                       &partitioner));
  PetscCall(PetscOptionsBool("-pc_fetidph_share_factors", "Equal subdomains share one factorization",
                             "PCFETIDPHSetShareFactors", share, &share, NULL));
  PetscCall(ReadChoice("-pc_fetidph_coarse_type", "Where the coarse problem is solved", "PCFETIDPHSetCoarseType",
                       coarse_types, &coarse_type));
  PetscCall(ReadChoice("-pc_fetidph_subdomain_solver", "What factors the subdomains", "PCFETIDPHSetSubdomainSolver",
                       subdomain_solvers, &subdomain_solver));
  PetscCall(ReadChoice("-pc_fetidph_local_solves", "Whether Schur complements are formed", "PCFETIDPHSetLocalSolves",
                       local_solves, &kind));
  PetscCall(PetscOptionsReal("-pc_fetidph_rtol", "Relative tolerance under a KSP other than fetidph",
                             "PCFETIDPHSetTolerances", rtol, &rtol, NULL));
  PetscCall(PetscOptionsInt("-pc_fetidph_max_it", "Iteration limit under a KSP other than fetidph",
                            "PCFETIDPHSetTolerances", max_it, &max_it, NULL));
  PetscCall(PCFETIDPHSetAugmentation(pc, (PCFETIDPHAugmentation)augmentation));
  PetscCall(PCFETIDPHSetSubdomainCells(pc, cells));
  PetscCall(PCFETIDPHSetPartitioner(pc, (PCFETIDPHPartitioner)partitioner));
  PetscCall(PCFETIDPHSetShareFactors(pc, share));
  PetscCall(PCFETIDPHSetSubdomainSolver(pc, (PCFETIDPHSubdomainSolver)subdomain_solver));
  PetscCall(PCFETIDPHSetLocalSolves(pc, (PCFETIDPHLocalSolves)kind));
  PetscCall(PCFETIDPHSetCoarseType(pc, (PCFETIDPHCoarseType)coarse_type));
  PetscCall(PCFETIDPHSetTolerances(pc, rtol, max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_FETIDPH(PC pc, OptionItems PetscOptionsObject)
{
  KSP coarse;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "FETI-DPH options");
  PetscCall(PCFETIDPHReadOptions(pc, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(PCFETIDPHGetCoarseKSP(pc, &coarse));
  PetscCall(KSPFollowPrefix(coarse, (PetscObject)pc, "fetidph_coarse_"));
  PetscCall(KSPReadOptions(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_FETIDPH(PC pc, PetscViewer viewer)
{
  const PC_FETIDPH *data = pc->data;
  const Feti       *feti = &data->feti;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  augmentation: %s%s\n",
      augmentations[feti->analyzed ? feti->constraints.augmentation : data->settings.augmentation],
      feti->constraints.lean ? ", lean on edges and vertices" : ""));
  if (!feti->analyzed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomains: %" PetscInt_FMT ", from %s\n", feti->subdomains.total,
                                   feti->subdomains.origin));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  factorizations: %" PetscInt_FMT ", solver %s, %s local solves, %s kernels\n", feti->factorizations,
      subdomain_solvers[data->settings.subdomain_solver], local_solves[feti->local_solves], KernelsGet()->name));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  mesh dimension: %" PetscInt_FMT ", near-null space: %" PetscInt_FMT "\n",
                                   feti->physics.dimension, feti->physics.modes));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  coarse size: %" PetscInt_FMT ", %s\n", feti->coarse.size,
                                   feti->coarse.is_redundant ? "factored on every rank" : "distributed"));
  if (feti->coarse.distributed.matrix) PetscCall(KSPViewInner(data->coarse_ksp, "coarse solver", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
