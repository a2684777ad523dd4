/* A level's set-up, as a list of stages; and the two ends of a solve. */
#include "ksp_fetidph/level.h"
#include "ksp_fetidph/interface/adaptive.h"
#include "sys/error.h"
#include "sys/events.h"

/* Sparse local solves are faster once the dense Schur complements would have this many entries for each unknown of
   their subdomains. */
#define EXPLICIT_LIMIT 100.0

#define NEGLIGIBLE_FLOPS 2e7 /* for a coarse factorization, however little the subdomains take */
#define FEWEST_RANKS     4   /* with fewer, a second level's subdomains are nearly the whole coarse problem */

/* All that a second level does counts as the first one's coarse set-up. */
#define StageEvent(level, event) ((level)->is_coarse ? EVENT_COARSE_SETUP : (event))

static const char zero_row[] = "The matrix is singular: a row is all zero, or its diagonal is not finite. Put a "
                               "nonzero on the diagonal of Dirichlet rows";
static const char singular_subdomain[] =
    "FETI-DPH met a vanishing pivot in a subdomain: the matrix is singular or indefinite, or a subdomain is free to "
    "move. Check the boundary conditions, and give elasticity its rigid body modes with MatSetNearNullSpace()";
static const char singular_coarse[] = "FETI-DPH's coarse problem is singular, so the matrix is singular to working "
                                      "precision. Check the boundary conditions; with none, phi must be smaller";

static PetscErrorCode FindInterface(FetiLevel *level)
{
  PetscFunctionBegin;
  PetscCall(SharingCreate(&level->subdomains, &level->sharing));
  PetscCall(ClassesCreate(&level->subdomains, &level->sharing, &level->classes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelShare(FetiLevel *level)
{
  PetscFunctionBegin;
  CallLogged(StageEvent(level, EVENT_INTERFACE), FindInterface(level));
  PetscCall(PetscCalloc1((size_t)level->sharing.halo.size * (size_t)level->physics.modes, &level->modes));
  PetscCall(LargeMalloc(level->subdomains.halo.size, &level->vector));
  PetscCall(LargeMalloc(level->sharing.halo.size, &level->interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsAdaptive(const FetiLevel *level)
{
  return (PetscBool)(level->settings.augmentation == PC_FETIDPH_AUGMENTATION_ADAPTIVE);
}

static PetscBool HasWaves(const FetiLevel *level)
{
  return (PetscBool)(level->settings.augmentation == PC_FETIDPH_AUGMENTATION_PLANE_WAVES);
}

static PetscBool IsSparse(const FetiLevel *level)
{
  return (PetscBool)(level->local_solves == PC_FETIDPH_LOCAL_SOLVES_SPARSE);
}

/* Doubled unknowns have no definite K for the eigenproblems, so they get only the deluxe scaling. */
static PetscErrorCode Constrain(FetiLevel *level)
{
  const Halo              *halo      = &level->sharing.halo;
  const size_t             modes     = (size_t)level->physics.modes;
  const InterfaceFunctions functions = {.physics    = &level->physics,
                                        .subdomains = &level->subdomains,
                                        .sharing    = &level->sharing,
                                        .classes    = &level->classes,
                                        .modes      = level->modes};

  PetscFunctionBegin;
  for (size_t k = (size_t)halo->owned * modes; k < (size_t)halo->size * modes; ++k) level->modes[k] = 0.0;
  PetscCall(HaloSumReals(halo, modes, level->modes));
  PetscCall(ConstraintsCreate(&functions, &level->settings, &level->constraints));
  if (IsAdaptive(level) && !level->doubled)
    PetscCall(ConstraintsAdapt(&functions, &level->settings, &level->constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseLocalSolves(FetiLevel *level)
{
  const MPI_Comm  comm    = level->sharing.halo.comm;
  const PetscBool builtin = (PetscBool)(level->settings.subdomain_solver == PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN);
  PetscReal       excess  = 0.0;

  PetscFunctionBegin;
  level->local_solves = level->settings.local_solves;
  PetscCheck(builtin || !IsSparse(level), comm, PETSC_ERR_ARG_INCOMP,
             "MUMPS serves only explicit local solves: drop -pc_fetidph_local_solves sparse or "
             "-pc_fetidph_subdomain_solver mumps");
  PetscCheck(!IsAdaptive(level) || !IsSparse(level), comm, PETSC_ERR_ARG_INCOMP,
             "Adaptive constraints need explicit local solves: drop -pc_fetidph_local_solves sparse or "
             "-pc_fetidph_augmentation adaptive");
  if (level->local_solves != PC_FETIDPH_LOCAL_SOLVES_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < level->subdomains.count; ++s)
    excess += PetscSqr((PetscReal)(level->sharing.start[s + 1] - level->sharing.start[s])) -
              EXPLICIT_LIMIT * (PetscReal)level->subdomains.list[s].size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPIU_REAL, MPI_SUM, comm));
  level->local_solves =
      builtin && !IsAdaptive(level) && excess > 0.0 ? PC_FETIDPH_LOCAL_SOLVES_SPARSE : PC_FETIDPH_LOCAL_SOLVES_EXPLICIT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second level would lose the waves. */
static PetscErrorCode CreateCoarse(FetiLevel *level)
{
  const MPI_Comm comm   = level->sharing.halo.comm;
  CoarseChoice   choice = {.type      = level->settings.coarse_type,
                           .if_large  = level->is_coarse || HasWaves(level) ? PC_FETIDPH_COARSE_DISTRIBUTED
                                                                            : PC_FETIDPH_COARSE_MULTILEVEL,
                           .dimension = level->physics.dimension,
                           .ksp       = level->coarse_ksp};
  PetscMPIInt    ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks < FEWEST_RANKS) choice.if_large = PC_FETIDPH_COARSE_REDUNDANT;
  if (!level->is_coarse) {
    level->budget = PetscMax(GroupsEstimateFlops(&level->groups), NEGLIGIBLE_FLOPS);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &level->budget, 1, MPIU_REAL, MPI_MAX, comm));
  }
  choice.budget = 0.5 * level->budget;
  PetscCall(CoarseCreate(&level->sharing, &level->groups, &choice, level->plans, &level->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyFactors(FetiLevel *level)
{
  PetscFunctionBegin;
  if (level->next) PetscCall(LevelDestroy(level->next));
  PetscCall(PetscFree(level->next));
  PetscCall(DualDestroy(&level->dual));
  PetscCall(ScalingDestroy(&level->scaling));
  PetscCall(SubdomainFactorsDestroy(&level->factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyAnalysis(FetiLevel *level)
{
  PetscFunctionBegin;
  PetscCall(DestroyFactors(level));
  PetscCall(CoarseDestroy(&level->coarse));
  PetscCall(GroupsDestroy(&level->groups));
  PetscCall(ConstraintsDestroy(&level->constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelAnalyze(FetiLevel *level)
{
  const MPI_Comm comm = level->sharing.halo.comm;

  PetscFunctionBegin;
  PetscCall(DestroyAnalysis(level));
  PetscCall(ChooseLocalSolves(level));
  CallLogged(StageEvent(level, EVENT_INTERFACE), Constrain(level));
  CallAlone(comm, GroupsCreate(&level->subdomains, &level->sharing, &level->classes, &level->constraints,
                               IsSparse(level), level->plans, StageEvent(level, EVENT_SYMBOLIC), &level->groups));
  CallLogged(EVENT_COARSE_SETUP, CreateCoarse(level));
  PetscCallMPI(MPI_Allreduce(&level->groups.count, &level->factorizations, 1, MPIU_INT, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DecoupledAreRegular(const FetiLevel *level)
{
  for (PetscInt k = 0; k < level->subdomains.decoupled_count; ++k) {
    const PetscReal size = PetscAbsComplex(DecoupledPivot(&level->subdomains.decoupled[k], level->sigma));

    if (!(size > 0.0 && size < PETSC_MAX_REAL)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The multipliers need a scaling that adds up to the identity exactly, and an exact coarse solve. */
static PetscErrorCode FactorSubdomains(FetiLevel *level, PetscBool *stable)
{
  const PetscBool    deluxe = (PetscBool)(IsAdaptive(level) || (level->doubled && !IsSparse(level)));
  const FactorMethod method = {InteriorSolverGet(level->settings.subdomain_solver),
                               IsSparse(level) ? &local_sparse : &local_explicit,
                               (PetscBool)(deluxe || level->coarse.type == PC_FETIDPH_COARSE_MULTILEVEL)};

  PetscFunctionBegin;
  PetscCall(SubdomainFactorsCreate(&level->subdomains, &level->groups, method, level->sigma, &level->factors, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  if (deluxe)
    PetscCall(ScalingCreateDeluxe(&level->sharing, &level->classes, &level->factors, &level->scaling, stable));
  else PetscCall(ScalingCreateByStiffness(&level->sharing, &level->factors, HasWaves(level), &level->scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelFactor(PetscComplex sigma, FetiLevel *level, LUPlan *outcome)
{
  PetscBool stable;

  PetscFunctionBegin;
  level->sigma = sigma;
  PetscCall(DestroyFactors(level));
  stable = DecoupledAreRegular(level);
  PetscCall(AllOf(level->sharing.halo.comm, &stable));
  if (!stable) {
    LUPlanFail(outcome, PETSC_ERR_MAT_LU_ZRPVT, "%s", zero_row);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  CallLogged(StageEvent(level, EVENT_FACTOR), FactorSubdomains(level, &stable));
  if (!stable) {
    LUPlanFail(outcome, PETSC_ERR_MAT_LU_ZRPVT, "%s", level->is_coarse ? singular_coarse : singular_subdomain);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  CallLogged(EVENT_COARSE_SETUP, CoarseFactor(&level->coarse, &level->factors, outcome));
  if (outcome->failure == PETSC_ERR_MAT_LU_ZRPVT) LUPlanFail(outcome, outcome->failure, "%s", singular_coarse);
  if (outcome->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DualCreate(&level->sharing, &level->factors, &level->scaling, &level->coarse, &level->dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelDestroy(FetiLevel *level)
{
  PetscFunctionBegin;
  PetscCall(DestroyAnalysis(level));
  PetscCall(PetscFree(level->modes));
  PetscCall(PetscFree(level->vector));
  PetscCall(PetscFree(level->interface));
  PetscCall(ClassesDestroy(&level->classes));
  PetscCall(SharingDestroy(&level->sharing));
  PetscCall(SubdomainsDestroy(&level->subdomains));
  PetscCall(PetscMemzero(level, sizeof(*level)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Condense(FetiLevel *level)
{
  const Sharing *sharing = &level->sharing;

  PetscFunctionBegin;
  PetscCall(HaloSpread(&level->subdomains.halo, MPIU_COMPLEX, level->vector));
  for (PetscInt a = 0; a < sharing->halo.size; ++a)
    level->interface[a] = a < sharing->halo.owned ? level->vector[sharing->dof[a]] : 0.0;
  SubdomainFactorsCondense(&level->factors, level->vector, level->interface);
  PetscCall(HaloCombine(&sharing->halo, MPIU_COMPLEX, MPIU_SUM, level->interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelStart(FetiLevel *level, PetscReal *residual)
{
  PetscFunctionBegin;
  CallLogged(level->is_coarse ? EVENT_COARSE_SOLVE : EVENT_INTERIOR, Condense(level));
  PetscCall(DualStart(&level->dual, level->interface, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelFinish(FetiLevel *level)
{
  const Subdomains *subdomains = &level->subdomains;
  PetscComplex     *vector     = level->vector;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < subdomains->decoupled_count; ++k)
    vector[subdomains->decoupled[k].row] /= DecoupledPivot(&subdomains->decoupled[k], level->sigma);
  for (PetscInt i = 0; subdomains->halo.sf && i < subdomains->halo.size; ++i)
    if (subdomains->active[i] || i >= subdomains->halo.owned) vector[i] = 0.0;
  DualSolution(&level->dual, level->interface);
  SubdomainFactorsExpand(&level->factors, level->interface, vector);
  for (PetscInt a = 0; a < level->sharing.halo.owned; ++a) vector[level->sharing.dof[a]] = level->interface[a];
  PetscCall(HaloCollect(&subdomains->halo, MPIU_COMPLEX, MPIU_SUM, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}
