/* PCFETIDPH's options, each of which goes through its setter, and its view. */
#include "ksp_fetidph/fetidph.h"
#include "ksp_fetidph/names.h"
#include "sys/choice.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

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

static PetscErrorCode ViewCoarse(const FetiLevel *level, PetscViewer viewer)
{
  const CoarseProblem *coarse = &level->coarse;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  coarse size: %" PetscInt_FMT ", of which %" PetscInt_FMT " between ranks, %s\n",
                                   coarse->size, coarse->top_size, coarse_types[coarse->type]));
  if (coarse->distributed.matrix) PetscCall(KSPViewInner(level->coarse_ksp, "coarse solver", viewer));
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
      augmentations[feti->analyzed ? feti->level.constraints.augmentation : data->settings.augmentation],
      feti->level.constraints.lean ? ", lean on edges and vertices" : ""));
  if (!feti->analyzed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  subdomains: %" PetscInt_FMT ", from %s\n", feti->level.subdomains.total,
                                   feti->level.subdomains.origin));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  factorizations: %" PetscInt_FMT ", solver %s, %s local solves, %s kernels\n",
                                   feti->level.factorizations, subdomain_solvers[data->settings.subdomain_solver],
                                   local_solves[feti->level.local_solves], KernelsGet()->name));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  mesh dimension: %" PetscInt_FMT ", near-null space: %" PetscInt_FMT "\n",
                                   feti->level.physics.dimension, feti->level.physics.modes));
  if (feti->factored)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  scaling: %s\n", feti->level.scaling.weight ? "stiffness" : "deluxe"));
  PetscCall(ViewCoarse(&feti->level, viewer));
  if (!feti->level.next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  second level: %" PetscInt_FMT " subdomains\n",
                                   feti->level.next->subdomains.total));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(ViewCoarse(feti->level.next, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
